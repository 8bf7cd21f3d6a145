import { machine, workflow } from 'perdure';
import { startNode } from '../support/test-node';

const jobs = machine('job')
  .states('Init', 'Working', 'Finished')
  .on('Init', { Start: 'Working' })
  .on('Working', { Finish: 'Finished' });
const job = jobs.build({ initial: 'Init' });
const call = (node, operation, input?) =>
  node.post(`/api/v1/entities/job/7/calls/${operation}?wait=30`, input);
const stateOf = async (node) => (await node.get('/api/v1/entities/job/7')).body.state;

it('is an entity whose state outlives a restart, with every dispatch in its history', async () => {
  const node = await startNode([job]);
  const started = { machineId: '7', source: 'Init', action: 'Start', target: 'Working' };
  expect((await call(node, 'dispatch', 'Start')).body).toEqual(started);
  await node.restart();
  expect(await stateOf(node)).toBe('Working');
  expect((await call(node, 'dispatch', 'Finish')).body.target).toBe('Finished');
  expect((await call(node, 'restart')).body).toBe('Init');
  const { text } = await node.get('/api/v1/entities/job/7/history');
  expect(text).toMatch(/"Start".*"Working".*"Finish".*"Finished".*"restart".*"Init"/s);
});

it('keeps its state when the action is not there or a callback throws', async () => {
  const strict = jobs.onTransition(
    ({ action }) => action === 'Finish' && Promise.reject(new Error('Not yet.')),
  );
  const node = await startNode([strict.build({ initial: 'Init' })]);
  await call(node, 'dispatch', 'Start');
  const refused = await call(node, 'dispatch', 'Start');
  expect([refused.status, refused.body.Code]).toEqual([400, 'ACTION_NOT_FOUND']);
  expect((await call(node, 'dispatch', 'Finish')).body.TechnicalMessage).toContain('Not yet.');
  expect(await stateOf(node)).toBe('Working');
});

it('is driven from a workflow, and calls back once for each transition in spite of replays', async () => {
  const actions = [];
  const counted = jobs.onTransition(({ action }) => actions.push(action)).build({ initial: 'Init' });
  const driver = workflow('driver', async (ctx) => {
    const seven = ctx.entity(counted, '7');
    await seven.call('dispatch', 'Start');
    const code = await seven.call('dispatch', 'Start').catch((error) => error.code);
    await seven.call('dispatch', 'Finish');
    return [code, await seven.call('state')];
  });
  const node = await startNode([counted, driver], { cachedInstancesMax: 0 });
  await node.start('driver', 'd');
  expect(await node.output('d')).toEqual(['ACTION_NOT_FOUND', 'Finished']);
  expect(actions).toEqual(['Start', 'Finish']);
});

it('says so when a new definition lacks its stored state, and can be restarted', async () => {
  const node = await startNode([job]);
  await call(node, 'dispatch', 'Start');
  await node.restart({ workflows: [machine('job').states('New').build({ initial: 'New' })] });
  expect((await call(node, 'dispatch', 'Finish')).body.Code).toBe('STATE_NOT_FOUND');
  expect((await call(node, 'restart')).body).toBe('New');
});
