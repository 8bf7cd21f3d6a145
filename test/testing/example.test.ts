// The example of docs/testing.md.
import { workflow } from 'perdure';
import { TestEngine } from 'perdure/testing';

const trial = workflow('trial', async (ctx, email: string) => {
  const plan = await ctx.race([ctx.waitForEvent<string>('chosen'), ctx.sleep('30d').then(() => 'free')]);
  const price = await ctx.step('look up price', () => Promise.reject(new Error('No database here')));
  await ctx.http({ method: 'POST', url: 'https://billing.test/accounts', body: { email, plan, price } });
  return plan;
});

it('bills the chosen plan, or the free one after a month', async () => {
  const billing = jest.fn(() => ({ status: 201 }));
  const engine = new TestEngine({ workflows: [trial], now: new Date('2027-01-01'), patience: '1m' })
    .stubStep('look up price', () => 9)
    .stubHttp('POST https://billing.test/accounts', billing);

  const ada = await engine.start(trial, 'ada@example.com');
  await engine.advance('29d');
  await ada.raise('chosen', 'pro');
  expect(await ada.result()).toBe('pro');
  expect(billing.mock.calls).toMatchObject([[{ body: { plan: 'pro', price: 9 } }]]);

  expect(await engine.run(trial, 'bo@example.com')).toBe('free');
  expect(engine.now()).toEqual(new Date('2027-03-01'));
  await engine.close();
});
