// The scenarios that Microflow's own tests cover, under its numbers for them.
import { eventually } from '../support/eventually';
import { range, SECOND } from '../support/workflows';
import { DIAMOND, expectStatus, FAN, graphRig, holding, KEY, M, retries } from './graph-rig';

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const DEFAULTS = {
  DefaultRetryOptions: {
    DelaySeconds: 5,
    MaxDelaySeconds: 120,
    MaxRetries: 15,
    BackoffCoefficient: 5,
    TimeOutSeconds: 300,
  },
};
const REPLY = '{"success":"true"}\n';
const echo = () => ({ body: REPLY, headers: { 'content-type': 'application/json' } });
const MIDDLE = range(10).map((index) => index + 4);

/** Polls as Microflow's client does, and resolves to the step numbers in the order that they ended. */
async function endOrder({ node }, { statusQueryGetUri }) {
  const { body } = await eventually(async () => {
    const reply = await node.get(statusQueryGetUri);
    return reply.text.includes('"runtimeStatus":"Completed"') && reply;
  });
  return body.output.steps.filter(({ outcome }) => outcome !== 'Skipped').map(({ stepNumber }) => stepNumber);
}

const start = async ({ node }) =>
  expectStatus(await node.get(`${M}/Start/${KEY}?globalkey=shared&loop=1`), 202);

async function run(edges, settings?) {
  const rig = await graphRig(echo);
  await rig.upsert(edges, settings, DEFAULTS);
  const handle = await start(rig);
  return { ...rig, handle, order: await endOrder(rig, handle) };
}

const expectDiamond = (order) => expect(order.join()).toMatch(/^1,(2,3|3,2),4$/);

it('1: a diamond runs in order, and its instance is logged', async () => {
  const { order, handle, get } = await run(DIAMOND);
  expectDiamond(order);
  expect(handle.id).toMatch(GUID);
  expect(await get(`GetStepLogs/${handle.id}`)).toMatchObject({
    workflow: KEY,
    globalKey: 'shared',
    status: 'Completed',
    endedAt: expect.any(String),
  });
});

it('2: each step of a complex graph begins only once all its parents have ended', async () => {
  const edges = '1>2,3,4 2>5,6 3>6,7 4>6,8 5>3,6 6>8 7>8';
  const { order, node, handle, definition } = await run(edges);
  const history = await node.history(handle.id);
  const revisionOf = (type, n) =>
    history.find((event) => event.type === type && event.data.name === `step ${n} callout`).revision;
  const early = definition(edges).Steps.flatMap(({ StepNumber, SubSteps }) =>
    SubSteps.filter((child) => revisionOf('StepScheduled', child) < revisionOf('StepCompleted', StepNumber)),
  );
  expect([order.length, order[0], order[7], early]).toEqual([8, 1, 8, []]);
});

it('3: two runs that share a global key overlap', async () => {
  const { respond, held, release } = holding(2);
  const rig = await graphRig(respond);
  await rig.upsert(DIAMOND);
  const handles = await Promise.all([start(rig), start(rig)]);
  await eventually(() => held.length === 2);
  await Promise.all([release(), release()]);
  for (const handle of handles) expectDiamond(await endOrder(rig, handle));
  expect(handles[0].id).not.toBe(handles[1].id);
});

it('4: a quick insert and start needs no upsert', async () => {
  const rig = await graphRig();
  const handle = expectStatus(
    await rig.node.post(`${M}/QuickInsertAndStartWorkflow/${KEY}`, rig.definition(DIAMOND)),
    202,
  );
  expectDiamond(await endOrder(rig, handle));
  expect(rig.sent(1)).toMatchObject([{ PostData: null, GlobalKey: handle.id }]);
});

it('5: a webhook that nobody calls is waited for three times, with one callout', async () => {
  const rig = await graphRig();
  const webhook = {
    EnableWebhook: true,
    WebhookId: 'fixed',
    WebhookTimeoutSeconds: 3,
    StopOnWebhookTimeout: false,
  };
  await rig.upsert(
    DIAMOND,
    { 1: { ...webhook, RetryOptions: retries(1, 2, { MaxDelaySeconds: 1 }) } },
    DEFAULTS,
  );
  const handle = await start(rig);
  await rig.node.pass(20 * SECOND);
  expectDiamond(await endOrder(rig, handle));
  expect(rig.seconds()).toEqual([0, 11, 11, 11]);
});

it('6: a fixed webhook is 404 until its step is reached, and then releases it', async () => {
  const { respond, release } = holding(1);
  const rig = await graphRig(respond);
  await rig.upsert(DIAMOND, { 2: { EnableWebhook: true, WebhookId: 'fixed' } }, DEFAULTS);
  const handle = await start(rig);
  expect(await rig.statusOf('webhooks/fixed')).toBe(404);
  await release();
  await rig.node.settle();
  expect([rig.called().toSorted(), await rig.statusOf('webhooks/fixed')]).toEqual([[1, 2, 3], 200]);
  expectDiamond(await endOrder(rig, handle));
});

it('7: an action picks its children', async () => {
  const rig = await graphRig();
  const WebhookSubStepsMapping = [
    { WebhookAction: 'decline', SubStepsToRunForAction: [2] },
    { WebhookAction: 'approve', SubStepsToRunForAction: [3] },
  ];
  await rig.upsert(DIAMOND, {
    1: { EnableWebhook: true, WebhookSubStepsMapping },
    4: { WaitForAllParents: false },
  });
  const handle = await start(rig);
  expect(await rig.statusOf(`${(await rig.envelope(1)).Webhook}/approve`)).toBe(200);
  expect([await endOrder(rig, handle), rig.called()]).toEqual(Array(2).fill([1, 3, 4]));
});

it.each([
  [8, 10],
  [9, 1],
])('%i: a scale group lets %i of a fan run at once', async (_case, limit) => {
  const { respond, held, release } = holding(...MIDDLE);
  const rig = await graphRig(respond);
  const group = {
    ScaleGroupMaxConcurrentInstanceCount: limit,
    PollingIntervalSeconds: 5,
    PollingIntervalMaxSeconds: 15,
    PollingMaxHours: 1,
  };
  expectStatus(await rig.node.post(`${M}/ScaleGroup/mytestgroup/30`, group), 200);
  expect(await rig.get('ScaleGroup/mytestgroup')).toEqual({ mytestgroup: group });
  await rig.upsert(FAN, Object.fromEntries(MIDDLE.map((n) => [n, { ScaleGroupId: 'mytestgroup' }])));
  const handle = await start(rig);
  for (let left = MIDDLE.length; left > 0; left--) {
    await eventually(() => held.length >= Math.min(limit, left));
    await rig.node.settle({ stepsMayRun: true });
    expect(held).toHaveLength(Math.min(limit, left));
    await release();
  }
  const order = await endOrder(rig, handle);
  expect([order.length, order[0], order.indexOf(14)]).toEqual([14, 1, 13]);
});

it('10: a step that does not wait for all its parents runs once for each', async () => {
  const { order, sent } = await run(FAN, { 14: { WaitForAllParents: false } });
  expect([order.length, new Set(sent(14).map(({ SubOrchestrationId }) => SubOrchestrationId)).size]).toEqual([
    23, 10,
  ]);
});

it('11: a GET has its placeholders filled, but for that of a webhook which is off', async () => {
  const names = [
    'WorkflowName',
    'MainOrchestrationId',
    'SubOrchestrationId',
    'RunId',
    'StepId',
    'StepNumber',
    'GlobalKey',
    'WebhookId',
  ];
  const CalloutUrl = `{api}/1?${names.map((name) => `${name}=<${name}>`).join('&')}`;
  const { logs, handle, receiver } = await run('1', { 1: { IsHttpGet: true, WebhookId: 'off', CalloutUrl } });
  const [{ request, response, runId, subOrchestrationId }] = await logs(handle.id);
  expect(request.url.split('?')[1].split('&')).toEqual([
    'WorkflowName=w%401.0',
    `MainOrchestrationId=${handle.id}`,
    `SubOrchestrationId=${subOrchestrationId}`,
    `RunId=${runId}`,
    'StepId=my%20step%201',
    'StepNumber=1',
    'GlobalKey=shared',
    'WebhookId=<WebhookId>',
  ]);
  expect([response.body, receiver.calls]).toMatchObject([REPLY, [{ method: 'GET', body: '' }]]);
});

it('12: a POST is exactly the envelope', async () => {
  const { upsert, start, node, receiver, logs } = await graphRig(echo);
  await upsert('1', { 1: { WebhookId: 'off' } });
  await start('a', '?globalKey=g', 'hello echo');
  await node.ended('a');
  const [{ request, response, runId: RunId, subOrchestrationId: SubOrchestrationId }] = await logs();
  const head = { WorkflowName: KEY, MainOrchestrationId: 'a', SubOrchestrationId, Webhook: null, RunId };
  const expected = JSON.stringify({
    ...head,
    StepNumber: 1,
    StepId: 'my step 1',
    GlobalKey: 'g',
    PostData: 'hello echo',
  });
  const [{ body, headers }] = receiver.calls;
  expect([body, JSON.stringify(request.body), headers['content-type'], response.body]).toEqual([
    expected,
    expected,
    'application/json',
    REPLY,
  ]);
  expect([RunId, SubOrchestrationId]).toEqual(Array(2).fill(expect.stringMatching(GUID)));
});

it('13: a run from steps 2 and 3 is a new instance, with a handle', async () => {
  const rig = await run(DIAMOND);
  const handle = expectStatus(await rig.node.post(`${M}/RunFromSteps/${KEY}`, [2, 3]), 202);
  expect((await endOrder(rig, handle)).join()).toMatch(/^(2,3|3,2),4$/);
  expect(rig.sent(4)[1]).toMatchObject({
    MainOrchestrationId: handle.id,
    GlobalKey: expect.not.stringContaining(handle.id),
  });
});

it('14: both roots get the body as text', async () => {
  const rig = await graphRig();
  const body = '{"Name": "Ada", "Id": 7}';
  await rig.upsert('1>3 2>3 3>4');
  expect((await endOrder(rig, await rig.start('a', '', body))).join()).toMatch(/^(1,2|2,1),3,4$/);
  expect([1, 2, 3].map((n) => rig.sent(n)[0].PostData)).toEqual([body, body, null]);
});

it('the large graph, with its ten lone roots, runs each of its 110 steps once', async () => {
  const hubs = [1, 11, 22, 33, 44, 55, 66, 77, 88, 99];
  const fans = hubs.map(
    (hub, index) =>
      `${hub}>${range((hubs[index + 1] ?? 110) - hub - 1).map((offset) => hub + 2 + offset)} ${hub + 1}`,
  );
  const { called } = await run(fans.join(' '));
  expect(called().toSorted((a, b) => a - b)).toEqual(range(110).map((index) => index + 1));
});
