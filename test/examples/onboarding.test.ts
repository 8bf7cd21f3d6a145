import path from 'node:path';
import { onboardingV1, onboardingV2 } from '../../examples/onboarding/workflows';
import { TestEngine } from '../../src/testing';
import { afterTest } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { PerdureProcess, ROOT } from '../support/perdure-process';

const ada = { name: 'Ada', email: 'Ada@example.com' };
const welcomed = { status: 'welcomed', customerId: expect.stringMatching(/^customer-/) };

it('is served as it is, with both versions side by side and through a crash', async () => {
  const args = ['--workflows', path.join(ROOT, 'examples/onboarding/workflows.ts')];
  const node = await new PerdureProcess().serve(args);
  const refused = await node.post('/api/v1/workflows/onboarding/instances', { name: ' ', email: 'ada' });
  expect([refused.status, refused.body.TechnicalMessage]).toEqual([
    400,
    expect.stringMatching(/name: .*email: /),
  ]);

  await node.post('/api/v1/workflows/onboarding/instances?id=old&version=1', { ...ada, name: 'Alan' });
  await node.start('onboarding', 'new', ada);
  for (const id of ['old', 'new'])
    await node.until(id, ({ waitingFor }) => waitingFor[0]?.name === 'decision');
  await node.kill();
  await node.serve(args);

  await node.raise('old', 'decision', { approved: false, by: 'Sam' });
  await node.raise('new', 'decision', { approved: true, by: 'Sam' });
  expect(await node.ended('old')).toMatchObject({ version: '1.0', output: { status: 'rejected' } });
  expect(await node.ended('new')).toMatchObject({ version: '2.0', output: welcomed });
  expect((await node.get('/api/v1/instances?title=of Ada')).body.items).toMatchObject([{ id: 'new' }]);
  await eventually(() => node.run.stdout.includes('Welcome'));
  expect(node.run.stdout).toBe('Mail to ada@example.com: "Welcome, Ada"\n');
});

describe('with perdure/testing', () => {
  const START = new Date('2030-01-01T00:00:00Z');
  let engine;
  let printed;
  const mails = () => printed.mock.calls.flat();

  beforeEach(() => {
    engine = new TestEngine({ workflows: [onboardingV1, onboardingV2], now: START });
    printed = jest.spyOn(console, 'log').mockImplementation(() => undefined);
    afterTest(() => (printed.mockRestore(), engine.close()));
  });

  it('asks nobody about a known customer', async () => {
    engine.stubStep('look up', () => ({ id: 'customer-9' }));
    expect(await engine.run(onboardingV2, ada)).toEqual({ status: 'known', customerId: 'customer-9' });
    expect(mails()).toEqual([]);
  });

  it.each([
    ['1', onboardingV1, 1],
    ['2', onboardingV2, 2],
  ])('expires after seven days in version %s', async (_, onboarding, mailCount) => {
    expect(await engine.run(onboarding, ada)).toEqual({ status: 'expired' });
    expect(engine.now()).toEqual(new Date('2030-01-08T00:00:00Z'));
    expect(mails()).toHaveLength(mailCount);
  });

  it('passes over a faulty decision, reminds, and takes a late approval', async () => {
    const instance = await engine.start(onboardingV2, ada);
    engine.at('1d', () => instance.raise('decision', 'yes'));
    engine.at('3d', () => instance.raise('decision', { approved: true, by: 'Sam' }));
    expect(await instance.result()).toEqual(welcomed);
    expect(mails()).toEqual([
      'Mail to sales@example.com: "Approve Ada?"',
      'Mail to sales@example.com: "Ada is still waiting"',
      'Mail to ada@example.com: "Welcome, Ada"',
    ]);
    expect((await instance.logs()).map(({ message }) => message)).toEqual([
      expect.stringContaining('A decision must be like'),
      'No decision within 2 days',
      'Approved by Sam',
    ]);
  });

  it('keeps the customer, flagged, when the welcome mail cannot be sent', async () => {
    const send = jest.fn(() => Promise.reject(new Error('The mail server is down.')));
    const instance = await engine.stubStep('send welcome mail', send).start(onboardingV2, ada);
    await instance.raise('decision', { approved: true, by: 'Sam' });
    expect(await instance.result()).toEqual(welcomed);
    expect(send).toHaveBeenCalledTimes(5);
    expect(JSON.stringify((await instance.status()).flagged)).toContain('send welcome mail');
  });
});
