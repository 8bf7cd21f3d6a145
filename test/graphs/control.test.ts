import { eventually } from '../support/eventually';
import { CACHES, HOUR, range } from '../support/workflows';
import { expectStatus, graphRig, holding, KEY, M, retries } from './graph-rig';

const SWITCHES = [(command) => `WorkflowControl/${command}/w/1.0`, (command) => `GlobalControl/${command}/g`];

describe.each(CACHES)('with a cache of %i', (cachedInstancesMax) => {
  const rigFor = (respond?) => graphRig(respond, { cachedInstancesMax });

  describe.each(SWITCHES.map((path) => [path('…'), path]))('%s', (_name, path) => {
    it('pauses between steps, writes nothing while it waits, and goes on at once, with the edits made meanwhile', async () => {
      const { respond, release } = holding(1);
      const { upsert, start, node, get, set, called, logs, outcomes, receiver } = await rigFor(respond);
      await upsert('1>2,3');
      await start('a', '?globalKey=g');
      await receiver.called(1);
      await get(path('Pause'));
      await release();
      await node.settle();
      const { revision } = await node.show('a');
      await node.restart();
      await node.pass(1000 * HOUR);
      expect([(await node.show('a')).revision, (await node.get(`${M}/${path('get')}`)).text]).toEqual([
        revision,
        '1',
      ]);
      expect((await logs()).map(({ outcome }) => outcome)).toEqual(['Succeeded', 'Waiting', 'Waiting']);
      await set(3, { CalloutUrl: '{api}/30' });
      await get(path('ready'));
      expect([await outcomes(), called().toSorted()]).toEqual([
        '1 Succeeded, 2 Succeeded, 3 Succeeded',
        [1, 2, 30],
      ]);
    });

    it('stops a run and its loops, lets work under way finish, and stays until ready', async () => {
      const { respond, release } = holding(1);
      const { upsert, start, node, get, called, outcomes, receiver } = await rigFor(respond);
      await upsert('1>2 2>3');
      await start('a', '?globalKey=g&loop=1000000');
      await receiver.called(1);
      await get(path('stop'));
      await release();
      expect(await outcomes()).toBe('1 Succeeded, 2 Stopped, 3 Skipped');
      await start('b', '?globalKey=g');
      expect([await outcomes('b'), called(), (await node.get(`${M}/${path('get')}`)).text]).toEqual([
        '1 Stopped, 2 Skipped, 3 Skipped',
        [1],
        '2',
      ]);
    });
  });

  it('a stop of one switch beats a pause of the other, and one ready is not enough for two pauses', async () => {
    const { upsert, start, node, get, called, outcomes } = await rigFor();
    await upsert('1');
    for (const path of SWITCHES) await get(path('pause'));
    await start('a', '?globalKey=g');
    await start('b', '?globalKey=other');
    await get('GlobalControl/ready/g');
    await node.settle();
    await get('GlobalControl/stop/g');
    expect([await outcomes(), (await node.show('b')).status, called()]).toEqual(['1 Stopped', 'Running', []]);
  });

  it('a run that starts paused gives up after 240 hours', async () => {
    const { upsert, start, node, get } = await rigFor();
    await upsert('1');
    await get(SWITCHES[0]('pause'));
    await start('a', '?loop=5');
    await node.pass(239 * HOUR);
    expect((await node.show('a')).status).toBe('Running');
    await node.pass(HOUR);
    expect(await node.output('a')).toMatchObject({
      loops: 1,
      steps: [{ outcome: 'Skipped', message: expect.stringContaining('240 hours') }],
    });
  });

  describe('a scale group', () => {
    const GROUPED = { ScaleGroupId: 'g' };
    const slots = async (node) => {
      await node.settle({ stepsMayRun: true });
      const { heldCount, waitingCount } = (await node.get('/api/v1/throttles/perdure.scaleGroup:g')).body;
      return [heldCount, waitingCount];
    };

    it('serves instances in order, holds a slot through retries and the webhook, and frees it before the children', async () => {
      const { upsert, start, node, get, sent, statusOf } = await rigFor(({ number }) =>
        number === 1 ? 503 : 200,
      );
      await get('ScaleGroup/g/1');
      await upsert('1>2', { all: GROUPED, 1: { EnableWebhook: true, RetryOptions: retries(1, 1) } });
      for (const id of 'bca') await start(id).then(() => node.settle());
      await node.pass(5000);
      await node.restart({ port: Number(new URL(node.url).port) });
      for (const index of [1, 2, 3]) {
        expect(sent(1)).toHaveLength(index + 1);
        await statusOf(sent(1)[index].Webhook);
        await node.settle();
      }
      const idsOf = (n) =>
        sent(n)
          .map(({ MainOrchestrationId }) => MainOrchestrationId)
          .join('');
      expect([idsOf(1), idsOf(2), await slots(node)]).toEqual(['bbca', 'bca', [0, 0]]);
    });

    it.each([
      ['a failure', ({ release }) => release(500)],
      ['a timeout', ({ node }) => node.clock.jump(240_000)],
      ['a terminate', ({ node }) => node.command('a', 'terminate')],
      ['a cancel', ({ node }) => node.command('a', 'cancel')],
    ])('passes its slot on after %s', async (_how, end) => {
      const { respond, release } = holding(1);
      const { upsert, start, node, get, receiver } = await rigFor(respond);
      await get('ScaleGroup/g/1');
      await upsert('1', { all: GROUPED });
      await start('a');
      await receiver.called(1);
      await start('b');
      expect(await slots(node)).toEqual([1, 1]);
      await end({ node, release });
      await receiver.called(2);
      expect(await slots(node)).toEqual([1, 0]);
    });

    it.each([
      ['pause', 'Succeeded'],
      ['stop', 'Stopped'],
    ])('gives no slot to keep to a step that is told to %s while it waits', async (command, outcome) => {
      const { respond, release } = holding(1);
      const { upsert, start, node, get, receiver, called, outcomes } = await rigFor(respond);
      await get('ScaleGroup/g/1');
      await upsert('1 2', { all: GROUPED });
      await start();
      await receiver.called(1);
      await get(SWITCHES[0](command));
      await release();
      await node.settle();
      expect([await slots(node), called()]).toEqual([[0, 0], [1]]);
      await get(SWITCHES[0]('ready'));
      expect(await outcomes()).toBe(`1 Succeeded, 2 ${outcome}`);
    });

    it('lets a stop end a run that waits behind another', async () => {
      const { respond, release } = holding(1);
      const { upsert, start, node, get, receiver, outcomes, called } = await rigFor(respond);
      await get('ScaleGroup/g/1');
      await upsert('1 2', { all: GROUPED });
      await start('b');
      await receiver.called(1);
      await start('a', '?globalKey=g');
      await eventually(async () => (await slots(node))[1] === 3);
      await get('GlobalControl/stop/g');
      expect(await outcomes()).toBe('1 Stopped, 2 Stopped');
      await release();
      expect([await outcomes('b'), called(), await slots(node)]).toEqual([
        '1 Succeeded, 2 Succeeded',
        [1, 2],
        [0, 0],
      ]);
    });

    it('has no limit until it is given one, and each new limit holds for those that wait', async () => {
      const { respond, release, held } = holding(1);
      const { upsert, start, node, get } = await rigFor(respond);
      await upsert('1', { all: GROUPED });
      for (const id of 'abc') await start(id);
      await eventually(() => held.length === 3);
      await get('ScaleGroup/g/2');
      for (const id of 'defg') await start(id);
      await release();
      await eventually(async () => (await slots(node))[0] === 2);
      expect(await slots(node)).toEqual([2, 4]);
      await get('ScaleGroup/g/3');
      expect(await slots(node)).toEqual([3, 3]);
      await get('ScaleGroup/g/0');
      expect(await slots(node)).toEqual([6, 0]);
    });
  });
});

it('a ready that a crash cuts off still wakes every paused run, a page at a time', async () => {
  const { upsert, start, node, get } = await graphRig();
  await upsert('1', { 1: { CalloutUrl: null } });
  await get(SWITCHES[0]('pause'));
  for (const batch of range(26)) await Promise.all(range(20).map((index) => start(`r${batch}-${index}`)));
  await node.settle();
  const cutOff = new Promise((resolve) => {
    node.aroundAppend = (append, _stream, events) =>
      events.some(({ type }) => type === 'NudgeSent')
        ? (resolve(), Promise.reject(new Error('crash')))
        : append();
  });
  const answering = node.get(`${M}/${SWITCHES[0]('ready')}`);
  await cutOff;
  await node.stop();
  node.aroundAppend = undefined;
  await node.boot();
  await eventually(
    async () => (await node.get('/api/v1/workflows/perdure.graphRun')).body.instances.Completed === 520,
  );
  expect((await answering).body.Code).toBe('UNAVAILABLE');
});

it('an upsert is 423 while its workflow or its global key is not ready, and a quick insert is not', async () => {
  const { node, get, definition } = await graphRig();
  const statusOf = async (path, more?) => (await node.post(`${M}/${path}`, definition('1', {}, more))).status;
  await get('GlobalControl/stop/g');
  await get('WorkflowControl/pause/w');
  const unversioned = { WorkflowVersion: null };
  expect([await statusOf('UpsertWorkflow/g'), await statusOf('UpsertWorkflow', unversioned)]).toEqual([
    423, 423,
  ]);
  expect([
    await statusOf('UpsertWorkflow/other'),
    await statusOf('QuickInsertAndStartWorkflow/w', unversioned),
  ]).toEqual([200, 202]);
  expect((await node.get(`${M}/WorkflowControl/pause/slip`)).headers['x-perdure-warning']).toContain(
    'No workflow',
  );
  expect((await node.get(`${M}/WorkflowControl/GET/never/set`)).text).toBe('0');
  expect(expectStatus(await node.get(`${M}/GlobalControl/halt/g`), 400).TechnicalMessage).toContain(
    'pause, ready, stop or get',
  );
  expect((await node.get('/api/v1/instances')).body.items).toHaveLength(1);
});

it.each([
  ['GET', 'g/5', undefined, 5],
  ['POST', 'g/5', undefined, 5],
  ['POST', 'g/5/30', undefined, 5],
  [
    'POST',
    'g/30',
    '{"scalegroupmaxconcurrentinstancecount": "2",}',
    {
      ScaleGroupMaxConcurrentInstanceCount: 2,
      PollingIntervalSeconds: 0,
      PollingIntervalMaxSeconds: 0,
      PollingMaxHours: 0,
    },
  ],
])(
  '%s ScaleGroup/%s with %s reads back as %j, after use and a restart too',
  async (method, path, body, expected) => {
    const { node, get, run } = await graphRig();
    expect(await get('ScaleGroup/g')).toEqual({});
    expectStatus(await node.send(method, `${M}/ScaleGroup/${path}`, { body }), 200);
    await run('1', { 1: { ScaleGroupId: 'g' } });
    await node.settle();
    await node.restart();
    expect(await get('ScaleGroup/g')).toEqual({ g: expected });
  },
);

it.each([['g/-1'], ['g/many'], ['g'], ['g', '{}'], ['g/5', '{"ScaleGroupMaxConcurrentInstanceCount": 1.5}']])(
  'POST ScaleGroup/%s with %s is refused',
  async (path, body = undefined) => {
    const { node, get } = await graphRig();
    expectStatus(await node.send('POST', `${M}/ScaleGroup/${path}`, { body }), 400);
    expect(await get('ScaleGroup/g')).toEqual({});
  },
);

it('the in-progress count has callouts and webhook waits of all instances, once each, until they end in any way', async () => {
  const { respond, release } = holding(2, 12);
  const { upsert, start, node, get, receiver } = await graphRig(respond);
  const counts = () =>
    Promise.all(
      [`${KEY}2`, `${KEY}12`, `${KEY}/12`, 'other1'].map((path) => get(`GetStepsCountInProgress/${path}`)),
    );
  await upsert('2 12', { 12: { EnableWebhook: true } });
  for (const id of 'abc') await start(id);
  await receiver.called(6);
  expect(await counts()).toEqual([3, 3, 3, 0]);
  for (let count = 0; count < 6; count++) await release();
  await node.settle();
  await node.command('a', 'terminate');
  await node.restart();
  expect(await counts()).toEqual([0, 2, 2, 0]);
  await node.pass(HOUR);
  expect(await counts()).toEqual([0, 0, 0, 0]);
});
