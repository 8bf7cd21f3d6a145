// One engine behind both surfaces.
import { EntityInstanceId, TaskEntity } from '@microsoft/durabletask-js';
import { entity, workflow } from 'perdure';
import { DURABLE, instancePath } from '../support/api-client';
import { completed, failed, startHub } from '../support/durable-task';
import { eventually } from '../support/eventually';
import { startNode } from '../support/test-node';

const approval = async function* (ctx, amount) {
  ctx.setCustomStatus('priced');
  return [yield ctx.callActivity('double', amount), yield ctx.waitForExternalEvent('go')];
};
const code = { orchestrators: { approval }, activities: { double: (_, n) => n * 2 } };

const local = workflow('local', async (ctx, input) => [
  await ctx.step('look', async () => input ?? 'none'),
  await ctx.waitForEvent('go'),
]);

it('starts, steers and shows a remote instance over REST, at any revision and in the audit feed', async () => {
  const { node, waiting, state, client } = await startHub(code);
  await node.start('approval', 'a', 21);
  await waiting('a');
  await node.command('a', 'suspend');
  expect(await state('a')).toEqual({ status: 'SUSPENDED' });
  await node.raise('a', 'go', { by: 'me' });
  await node.command('a', 'resume');
  expect((await node.get(`${instancePath('a')}/result?wait=30`)).body).toEqual([42, { by: 'me' }]);
  expect(await node.show('a')).toMatchObject({
    workflow: 'approval',
    isRemote: true,
    customStatus: 'priced',
  });

  const { revision } = (await node.history('a')).find(({ type }) => type === 'StepScheduled');
  expect((await node.get(`${instancePath('a')}/state?at=${revision}`)).body).toMatchObject({
    status: 'Running',
    waitingFor: [{ kind: 'step', name: 'double' }],
  });
  expect((await node.get('/api/v1/audit?idPrefix=a')).body.items).toHaveLength(
    (await node.history('a')).length,
  );
  const durable = await node.get(`${DURABLE}/instances/a?showHistory=true&showInput=true`);
  expect(durable.body).toMatchObject({
    runtimeStatus: 'Completed',
    historyEvents: expect.arrayContaining([
      expect.objectContaining({ EventType: 'TaskCompleted', Input: '21' }),
    ]),
  });
  expect((await node.post(`${instancePath('a')}/fork?at=${revision}`)).body.TechnicalMessage).toContain(
    'remote',
  );
  await node.send('DELETE', instancePath('a'));
  expect(await client.getOrchestrationState('a')).toBeUndefined();
});

it('cancels a remote instance, and forces the result of its activity', async () => {
  const { node, addWorker, waiting, ended } = await startHub();
  await addWorker({ orchestrators: { approval } }, { workItemFilters: 'auto' });
  for (const id of ['a', 'b']) {
    await node.start('approval', id, 1);
    await waiting(id, 'step');
  }
  await node.command('a', 'cancel?reason=no');
  await node.command('b', 'steps/double/result', 'forced');
  await node.raise('b', 'go', 1);
  expect([await ended('a'), await ended('b')]).toEqual([
    { status: 'TERMINATED', output: 'no' },
    completed(['forced', 1]),
  ]);
});

it('starts, steers and shows an in-process workflow over gRPC, with its secrets masked', async () => {
  const { client, ended, types, waiting } = await startHub(undefined, { workflows: [local] });
  await client.scheduleNewOrchestration('local', undefined, 'l');
  await client.raiseOrchestrationEvent('l', 'go', { n: 1 });
  expect(await ended('l')).toEqual(completed(['none', { n: 1 }]));
  expect(await types('l')).toEqual(
    expect.arrayContaining([
      'ExecutionStarted',
      'TaskScheduled',
      'TaskCompleted',
      'EventRaised',
      'ExecutionCompleted',
    ]),
  );

  await client.scheduleNewOrchestration('local', 'http://me:hunter2@a.test/', 's');
  await waiting('s', 'event');
  expect(
    JSON.stringify([await client.getOrchestrationState('s'), await client.getOrchestrationHistory('s')]),
  ).not.toContain('hunter2');
});

it('holds an in-process workflow until its scheduled start', async () => {
  const { client, node, waiting } = await startHub(undefined, { workflows: [local] });
  await client.scheduleNewOrchestration('local', 1, 'l', new Date(node.clock.nowMs() + 5000));
  await node.pass(4999);
  expect(await node.eventTypes('l')).toEqual(['InstanceStarted']);
  await node.pass(1);
  await waiting('l', 'event');
});

it('lets an orchestration have an in-process workflow as its child, and call an in-process entity', async () => {
  const tally = entity({
    name: 'tally',
    initial: () => 0,
    operations: { add: (self, n) => (self.state += n) },
  });
  const inner = workflow('inner', async (_, n) => (n < 0 ? Promise.reject(new Error('negative')) : n + 1));
  const middle = async function* (ctx, n) {
    return yield ctx.entities.callEntity(
      new EntityInstanceId('tally', 't'),
      'add',
      yield ctx.callSubOrchestrator('inner', n),
    );
  };
  const { run } = await startHub({ orchestrators: { middle } }, { workflows: [inner, tally] });
  expect([await run('middle', 1), await run('middle', 4), await run('middle', -1)]).toEqual([
    completed(2),
    completed(7),
    failed('negative'),
  ]);
});

it('calls, signals and reads a remote entity over REST', async () => {
  class Counter extends TaskEntity {
    initializeState = () => 0;
    add(amount) {
      return (this.state += amount);
    }
  }
  const { node } = await startHub({ entities: { Counter } });
  await node.post(`${DURABLE}/entities/Counter/c?op=add`, 2);
  expect((await node.post('/api/v1/entities/counter/c/calls/add?wait=30', 3)).body).toBe(5);
  await eventually(async () => (await node.get(`${DURABLE}/entities/counter/c`)).body === 5);
});

it('takes no unknown name on a node without the port', async () => {
  const { status, body } = await (await startNode()).post('/api/v1/workflows/approval/instances');
  expect([status, body.Code]).toEqual([400, 'UNKNOWN_WORKFLOW']);
});

it('never shows how a payload is stored', async () => {
  const stored = '{"$perdure.text":"1"}';
  const { node } = await startHub({ orchestrators: { odd: async () => JSON.parse(stored) } });
  const started = await node.post(`${DURABLE}/orchestrators/odd/a?timeout=30&pollingInterval=1`);
  expect([started.text, (await node.get(`${instancePath('a')}/result`)).text]).toEqual([stored, stored]);
});
