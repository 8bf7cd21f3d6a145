import { CACHES, HOUR, range, SECOND } from '../support/workflows';
import { DIAMOND, graphRig, holding, KEY, M, retries } from './graph-rig';

const ON = { EnableWebhook: true };
const MAPPED = {
  ...ON,
  WebhookSubStepsMapping: [
    { WebhookAction: 'Approve', SubStepsToRunForAction: [2] },
    { WebhookAction: 'both' },
  ],
};

describe.each(CACHES)('with a cache of %i, a webhook', (cachedInstancesMax) => {
  const rigFor = (respond?, options?) => graphRig(respond, { cachedInstancesMax, ...options });

  it.each([
    [
      MAPPED,
      ['', '/other', '/APPROVE', '/approve'],
      [404, 404, 200, 410],
      '1 Succeeded, 2 Succeeded, 3 Skipped',
    ],
    [MAPPED, ['/both'], [200], '1 Succeeded, 2 Succeeded, 3 Succeeded'],
    [ON, ['/approve', '/', ''], [404, 200, 410], '1 Succeeded, 2 Succeeded, 3 Succeeded'],
  ])('of %j answers %j with %j', async (settings, actions, expected, outcome) => {
    const { begin, sent, statusOf, outcomes } = await rigFor();
    await begin('1>2,3', { 1: settings });
    const statuses = [];
    for (const action of actions) statuses.push(await statusOf(sent(1)[0].Webhook + action));
    expect([statuses, await outcomes()]).toEqual([expected, outcome]);
  });

  it('keeps a call that comes before the callout has ended, and forwards its body', async () => {
    const rig = await rigFor(async ({ path, body }) => {
      if (path === '/1')
        expect((await rig.node.send('POST', JSON.parse(body).Webhook, { body: '{not json' })).status).toBe(
          200,
        );
      return { body: "the callout's" };
    });
    await rig.run('1>2', { 1: { ...ON, ForwardResponseData: true } });
    expect([rig.sent(2)[0].PostData, (await rig.logs())[0].webhook.body]).toEqual(['{not json', '{not json']);
  });

  it.each([
    [{}, '1 TimedOut, 2 Skipped, 3 Skipped, 4 Skipped'],
    [{ StopOnWebhookTimeout: false }, '1 TimedOut, 2 Succeeded, 3 Succeeded, 4 Succeeded'],
    [
      { StopOnWebhookTimeout: false, SubStepsToRunForWebhookTimeout: [3] },
      '1 TimedOut, 2 Skipped, 3 Succeeded, 4 Skipped',
    ],
  ])("with %j times out, counted from the callout's end, as %s", async (settings, expected) => {
    const { respond, release } = holding(1);
    const { upsert, start, node, envelope, statusOf, outcomes, logs } = await rigFor(respond);
    await upsert(DIAMOND, { 1: { ...ON, WebhookTimeoutSeconds: 30, ...settings } });
    await start();
    const { Webhook } = await envelope(1);
    await node.pass(100 * SECOND, { stepsMayRun: true });
    await release();
    await node.settle();
    await node.restart({ port: Number(new URL(node.url).port) });
    await node.pass(HOUR);
    expect([await outcomes(), await statusOf(Webhook)]).toEqual([expected, 410]);
    expect((await logs())[0]).toMatchObject({ httpStatusCode: -408, endedAt: '2027-01-04T00:02:10.000Z' });
  });

  it('is open between its waits, which the default retry options lengthen', async () => {
    const { begin, node, sent, statusOf, logs } = await rigFor();
    await begin('1 2', { all: { ...ON, WebhookTimeoutSeconds: 30 } }, { DefaultRetryOptions: {} });
    await node.pass(32 * SECOND);
    expect(await statusOf(sent(1)[0].Webhook)).toBe(200);
    await node.pass(HOUR);
    expect(await logs()).toMatchObject([
      { outcome: 'Succeeded' },
      { outcome: 'TimedOut', endedAt: '2027-01-04T00:07:00.000Z', attempts: [{}] },
    ]);
  });

  it('is not answered with 200 once its time is up, even by a suspended run', async () => {
    const { begin, node, sent, statusOf, outcomes } = await rigFor();
    await begin('1 2', { 1: { ...ON, WebhookTimeoutSeconds: 30 }, 2: { ...ON, WebhookTimeoutSeconds: 90 } });
    await node.command('a', 'suspend');
    node.clock.jump(30 * SECOND);
    expect([await statusOf(sent(1)[0].Webhook), await statusOf(sent(2)[0].Webhook)]).toEqual([410, 200]);
    await node.pass(HOUR);
    await node.command('a', 'resume');
    expect(await outcomes()).toBe('1 TimedOut, 2 Succeeded');
  });

  it('waits with a blank URL, where the log gives its id, and does not wait after a failed callout', async () => {
    const { begin, logs, statusOf, outcomes, sent } = await rigFor(() => 500);
    await begin('1 2', { 1: { ...ON, CalloutUrl: null }, 2: { ...ON, RetryOptions: retries(0, 0) } });
    const { id } = (await logs())[0].webhook;
    expect([
      await statusOf(sent(2)[0].Webhook),
      await statusOf(`webhooks/${id}`),
      await statusOf(`webhooks/${id}`),
    ]).toEqual([410, 200, 410]);
    expect(await outcomes()).toBe('1 Succeeded, 2 Failed');
  });
});

describe('runs that share a fixed id', () => {
  const IDS = range(12).map((index) => `run-${(index * 5) % 12}`);

  async function waiting() {
    const rig = await graphRig();
    await rig.upsert('1>2', { 1: { ...ON, WebhookId: 'fixed id', ForwardResponseData: true } });
    for (const id of IDS) await rig.start(id).then(() => rig.node.settle());
    const received = () =>
      Object.fromEntries(rig.sent(2).map((envelope) => [envelope.MainOrchestrationId, envelope.PostData]));
    return {
      ...rig,
      received,
      call: async (url, body) => (await rig.node.send('POST', url, { body })).status,
    };
  }

  it('are each reached by their own URL', async () => {
    const { sent, call, node, received } = await waiting();
    await Promise.all(
      sent(1)
        .reverse()
        .map(({ Webhook, MainOrchestrationId }) => call(Webhook, MainOrchestrationId)),
    );
    await node.settle();
    expect([received(), sent(1)[0].SubOrchestrationId]).toEqual([
      Object.fromEntries(IDS.map((id) => [id, id])),
      'calloutfixed id',
    ]);
  });

  it('are reached by that id oldest first, after a restart too, and never one that has ended', async () => {
    const { call, node, received } = await waiting();
    await node.command(IDS[0], 'terminate');
    await node.restart();
    for (const id of IDS.slice(1)) await call(`${M}/webhooks/fixed%20id`, id);
    await node.settle();
    expect(received()).toEqual(Object.fromEntries(IDS.slice(1).map((id) => [id, id])));
  });

  it('take one each of calls that come at once', async () => {
    const { call, node, received } = await waiting();
    const statuses = await Promise.all(IDS.map((id) => call(`${M}/webhooks/fixed%20id`, id)));
    await node.settle();
    expect([statuses, Object.values(received()).sort()]).toEqual([IDS.map(() => 200), IDS.toSorted()]);
  });
});

it('a fixed id is 410 once it is over, and 404 again while a new run may reach it', async () => {
  const { begin, start, node, statusOf, get } = await graphRig();
  await begin('1', { 1: { ...ON, WebhookId: 'fixed' } });
  const statuses = [
    await statusOf('webhooks/fixed'),
    await statusOf('webhooks/fixed'),
    await statusOf('webhooks/unknown'),
  ];
  await get('WorkflowControl/pause/w/1.0');
  await start('b');
  await node.settle();
  expect([...statuses, await statusOf('webhooks/fixed')]).toEqual([200, 410, 404, 404]);
});

it('with a key, a handed-out URL opens its own webhook alone, and is masked wherever it is shown', async () => {
  const { node, begin, sent, statusOf, logs, receiver } = await graphRig(undefined, { apiKey: 'k' });
  node.defaultHeaders = { 'x-functions-key': 'k' };
  await begin('1 2 3', {
    all: { ...MAPPED, WebhookId: 'fixed', WebhookSubStepsMapping: [{ WebhookAction: 'go' }] },
    3: { IsHttpGet: true, CalloutUrl: '{api}/3?back=<WebhookId>' },
  });
  const [first, second] = [sent(1)[0].Webhook, sent(2)[0].Webhook];
  const third = new URL(
    receiver.calls.find(({ method }) => method === 'GET').path,
    receiver.url,
  ).searchParams.get('back');
  const shown = JSON.stringify([await logs(), await node.history('a'), await node.show('a'), node.logs]);
  expect([first, second, third].filter((url) => shown.includes(url.slice(-43)))).toEqual([]);
  node.defaultHeaders = {};
  const refused = [
    first.slice(0, -48),
    second.slice(0, -43) + first.slice(-43),
    'webhooks/fixed',
    'webhooks/unknown',
  ];
  expect(await Promise.all(refused.map((url) => statusOf(`${url}/go`)))).toEqual([401, 401, 401, 401]);
  expect((await node.send('HEAD', `${first}/go`)).status).toBe(404);
  expect([
    await statusOf(`${first}/go`),
    await statusOf(`${third}/go`),
    await statusOf('webhooks/fixed/go?code=k'),
  ]).toEqual([200, 200, 200]);
  expect(await statusOf(`GetWorkflow/${KEY}`)).toBe(401);
});

it('with no key, a page of another site can call a handed-out URL, and not a fixed id', async () => {
  const { begin, sent, statusOf } = await graphRig();
  await begin('1', { 1: { ...ON, WebhookId: 'fixed' } });
  const options = { headers: { 'sec-fetch-site': 'cross-site' } };
  expect([await statusOf('webhooks/fixed', options), await statusOf(sent(1)[0].Webhook, options)]).toEqual([
    401, 200,
  ]);
});

it('a fixed id is 404, and not 410, between the loops of a run', async () => {
  const { upsert, start, node, statusOf } = await graphRig();
  await upsert('1>2', { all: ON, 1: { WebhookId: 'first' }, 2: { WebhookId: 'second' } });
  await start('a', '?loop=2');
  const statuses = [];
  for (const id of ['first', 'first', 'second', 'first', 'first'])
    statuses.push(await node.settle().then(() => statusOf(`webhooks/${id}`)));
  expect(statuses).toEqual([200, 404, 200, 200, 410]);
});

it('a body that cannot be read is refused only where it would be forwarded', async () => {
  const { begin, node, sent } = await graphRig();
  await begin('1 2', { all: ON, 2: { ForwardResponseData: true } });
  const call = async (n) =>
    (await node.send('POST', sent(n)[0].Webhook, { body: Buffer.from([0x89, 0xff, 0xfe, 0x80]) })).status;
  expect([await call(1), await call(2)]).toEqual([200, 400]);
});
