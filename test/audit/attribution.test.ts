import { entity, workflow } from 'perdure';
import { DURABLE, instancePath } from '../support/api-client';
import { startNode } from '../support/test-node';
import { AUDIT, readAudit, waiter } from './audit-rig';

const attributed = async (node, id) =>
  (await node.history(id)).flatMap(({ type, by }) => (by ? [[type, by]] : []));

it("a command's first event says who gave it and why, and the engine's own events say nothing", async () => {
  const node = await startNode([waiter], { apiKey: 'k' });
  node.defaultHeaders = { authorization: 'Bearer k' };
  const actor = { 'x-perdure-actor': Buffer.from('Zoë').toString('latin1') };
  const { body, headers } = await node.post(
    '/api/v1/workflows/waiter/instances?id=a&reason=ticket+7',
    undefined,
    { headers: actor },
  );
  await node.post(`${DURABLE}/instances/a/suspend?reason=lunch`);
  await node.post(`${instancePath('a')}/resume`, undefined, { headers: { 'x-perdure-reason': 'back' } });
  await node.post(`${instancePath('a')}/events/go${new URL(body.PollingUrl).search}`, 1, {
    headers: { authorization: '' },
  });
  expect([headers['x-perdure-warning'], await node.output('a')]).toEqual([undefined, 1]);
  expect(await attributed(node, 'a')).toEqual([
    ['InstanceStarted', { auth: 'key', name: 'Zoë', reason: 'ticket 7' }],
    ['InstanceSuspended', { auth: 'key', reason: 'lunch' }],
    ['InstanceResumed', { auth: 'key', reason: 'back' }],
    ['EventRaised', { auth: 'code' }],
  ]);
  expect((await readAudit(node)).flatMap(({ actor }) => actor ?? [])).toEqual(['Zoë', 'key', 'key', 'code']);
});

it("a timer that fires on the way is not the caller's doing", async () => {
  const node = await startNode([
    workflow('w', (ctx) => Promise.all([ctx.sleep('1m'), ctx.waitForEvent('go')])),
  ]);
  await node.start('w', 'a');
  node.clock.timeMs += 60_000;
  await node.raise('a', 'go');
  expect([
    (await node.eventTypes('a')).slice(3, 5),
    (await attributed(node, 'a')).map(([type]) => type),
  ]).toEqual([
    ['TimerFired', 'EventRaised'],
    ['InstanceStarted', 'EventRaised'],
  ]);
});

it('so do signals, edits of graphs, switches and limits', async () => {
  const node = await startNode([entity({ name: 'e', initial: () => 0, operations: { op() {} } })]);
  await node.post('/api/v1/entities/e/k/signals/op?reason=signal');
  await node.post('/microflow/v1/UpsertWorkflow?reason=edit', { WorkflowName: 'w', Steps: [{}] });
  await node.get('/microflow/v1/WorkflowControl/pause/w?reason=switch');
  await node.get('/microflow/v1/ScaleGroup/g/1?reason=limit');
  expect((await readAudit(node)).flatMap(({ data }) => data.by?.reason ?? [])).toEqual([
    'signal',
    'edit',
    'switch',
    'limit',
  ]);
});

it('a signed code opens neither the feed, nor an export, nor a fork, nor a check', async () => {
  const node = await startNode([waiter], { apiKey: 'k' });
  const { search } = new URL(
    (await node.post('/api/v1/workflows/waiter/instances?id=a&code=k')).body.PollingUrl,
  );
  const routes = [
    ['GET', AUDIT],
    ['GET', `${instancePath('a')}/export`],
    ['POST', `${instancePath('a')}/fork`],
    ['POST', `${AUDIT}/verify`],
    ['GET', `${instancePath('a')}/state`],
  ];
  const statuses = await Promise.all(
    routes.map(async ([method, path]) => (await node.send(method, path + search)).status),
  );
  expect(statuses).toEqual([401, 401, 401, 401, 200]);
});
