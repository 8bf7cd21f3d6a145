import { eventually } from '../support/eventually';
import { HOUR, SECOND } from '../support/workflows';
import { expectStatus, graphRig, M, outcomesOf } from './graph-rig';

async function projectRig(Steps, { respond, more, options } = {}) {
  const rig = await graphRig(respond, options);
  const { node, receiver } = rig;
  node.defaultHeaders = options?.apiKey ? { 'x-functions-key': options.apiKey } : {};
  const project = {
    ProjectName: 'p',
    MergeFields: { api: receiver.url },
    Steps: Steps.map((step) => ({ CalloutUrl: `{api}/${step.StepId}`, ...step })),
    ...more,
  };
  const handle = expectStatus(await node.post('/api/InsertOrUpdateProject', project), 202);
  const start = (json = {}) => node.post('/api/start/a', { ProjectName: 'p', ...json });
  /** For a run that is not done within its second. */
  const begin = async () => {
    const starting = start();
    await node.until('a', () => true);
    await node.pass(SECOND);
    return expectStatus(await starting, 202);
  };
  return { ...rig, handle, start, begin };
}

const RETRY = { DelaySeconds: 5, MaxRetries: 3, TimeOutSeconds: 600 };

it('an upsert has a handle that completes, and a quick run answers with its output', async () => {
  const steps = [{ StepId: 7 }, { StepId: 5, SubSteps: [7] }, { StepId: 2, SubSteps: [7], CalloutUrl: '' }];
  const { node, handle, start, called, receiver, get } = await projectRig(steps, { more: { Loop: 2 } });
  await node.settle();
  expect((await node.get(handle.statusQueryGetUri)).body).toMatchObject({
    runtimeStatus: 'Completed',
    output: { key: 'p', stepCount: 3 },
  });
  const output = expectStatus(await start(), 200);
  expect([called(), output.steps[0].httpStatusCode]).toEqual([[5, 7, 5, 7], -1]);
  expect(Object.entries(JSON.parse(receiver.calls[0].body))).toEqual([
    ['ProjectName', 'p'],
    ['MainOrchestrationId', 'a'],
    ['SubOrchestrationId', expect.any(String)],
    ['CallbackUrl', ''],
    ['RunId', expect.any(String)],
    ['StepId', '5'],
  ]);
  expect(
    expectStatus(await node.send('GET', '/API/Start', { json: { projectname: 'p', loop: '3' } }), 200).loops,
  ).toBe(3);
  expect(await get('GetStep/p/5')).toMatchObject({ SubSteps: '7,2,1;', StopOnCalloutFailure: true });
  expectStatus(await node.send('PUT', `${M}/SetStepProperties/p/5`, { json: [] }), 400);
});

it('fills its placeholders, and their aliases, for a POST', async () => {
  const { start, receiver } = await projectRig([
    { StepId: 1, CalloutUrl: '{api}/1?a=<ProjectName><StepId><CallbackUrl>&b=<workflowId><stepId><Loop>' },
  ]);
  await start();
  expect(receiver.calls).toMatchObject([{ method: 'POST', path: '/1?a=p1&b=a11' }]);
});

it('a callback URL has no scheme, needs no key, ignores a wrong action, and works once', async () => {
  const { node, begin, sent, statusOf } = await projectRig(
    [{ StepId: 1, CallbackAction: 'approve', SubSteps: [2] }, { StepId: 2 }],
    { options: { apiKey: 'k' } },
  );
  await begin();
  const [{ CallbackUrl, SubOrchestrationId }] = sent(1);
  const unsigned = `${node.url}/api/approve/${SubOrchestrationId}/1`;
  const url = `http://${CallbackUrl}`;
  expect([
    url.startsWith(unsigned),
    (await node.post('/api/getstepcountinprogress/p1')).body,
    (await node.post('/api/start/a', { ProjectName: 'p' })).status,
  ]).toEqual([true, 1, 409]);
  expect(await statusOf(unsigned.replace(SubOrchestrationId, '0'.repeat(36)))).toBe(404);
  node.defaultHeaders = {};
  expect([await statusOf(unsigned), await statusOf(url.replace('approve', 'decline'))]).toEqual([401, 200]);
  await node.settle();
  expect([
    sent(2),
    await statusOf(`${url}/some content`),
    await statusOf(url),
    await statusOf(`${unsigned}?code=k`),
  ]).toEqual([[], 200, 410, 410]);
  await eventually(() => sent(2).length === 1);
});

it('keeps an early callback, to a URL with its scheme if the project asks', async () => {
  const respond = async ({ body }) => (await rig.node.post(JSON.parse(body).CallbackUrl)).status;
  const rig = await projectRig([{ StepId: 1, CallbackAction: 'done' }], {
    respond,
    more: { AbsoluteCallbackUrl: true },
  });
  expect(outcomesOf((await rig.start()).body)).toBe('1 Succeeded');
});

it.each([
  ['a lost connection', (_call, response) => void response.destroy(), {}, [0, 5, 10], 500],
  ['a status', () => 503, {}, [0], 503],
  [
    'no TimeOutSeconds',
    (_call, response) => void response.destroy(),
    { RetryOptions: { ...RETRY, TimeOutSeconds: 0 } },
    [0],
    500,
  ],
  ['a callback that never comes', () => 200, { CallbackAction: 'go' }, [0, 35, 70], 408],
  [
    'both, which share the attempts',
    ({ number }, response) => (number === 1 ? void response.destroy() : 200),
    { CallbackAction: 'go' },
    [0, 5, 40],
    408,
  ],
])(
  'after %s, the callout is sent at the right times',
  async (_what, respond, settings, expected, httpStatusCode) => {
    const { node, seconds, sent } = await projectRig(
      [{ StepId: 1, SubSteps: [2], ActionTimeoutSeconds: 30, ...settings }, { StepId: 2 }],
      { respond, more: { DefaultRetryOptions: RETRY } },
    );
    await node.get(`${M}/Start/p/a`);
    await node.pass(HOUR);
    expect([seconds(), (await node.output('a')).steps]).toMatchObject([
      expected,
      [{ httpStatusCode }, { outcome: 'Skipped' }],
    ]);
    expect(new Set(sent(1).map((envelope) => JSON.stringify(envelope))).size).toBe(1);
  },
);

it('with StopOnActionFailed off, all children run after either failure', async () => {
  const steps = [
    { StepId: 1, SubSteps: [3] },
    { StepId: 2, SubSteps: [3], CallbackAction: 'go' },
  ].map((step) => ({ ...step, StopOnActionFailed: false }));
  const { node, begin, outcomes } = await projectRig([...steps, { StepId: 3 }], {
    respond: ({ path }) => (path === '/1' ? 500 : 200),
  });
  await begin();
  await node.pass(HOUR);
  expect(await outcomes()).toBe('1 Failed, 2 TimedOut, 3 Succeeded');
});

it('refuses a bad project and an unknown one, and leaves other paths under /api alone', async () => {
  const { node, start } = await projectRig([{ StepId: 1 }]);
  const { TechnicalMessage } = expectStatus(
    await node.post('/api/InsertOrUpdateProject', {
      ProjectName: 'p',
      Steps: [{ StepId: 1, SubSteps: [1], CallbackAction: 'V1' }],
    }),
    400,
  );
  expect(TechnicalMessage).toMatch(/step 1.CallbackAction.*cycle: step 1 -> 1/);
  expectStatus(await start({ ProjectName: 'none' }), 404);
  for (const path of ['v1/nothing/here', `v1/${'0'.repeat(36)}/1`, 'approve/x/1'])
    expect((await node.get(`/api/${path}`)).body.Code).toBe('UNKNOWN_ROUTE');
  expect((await node.post(`${M}/ValidateWorkflow`, { ProjectName: 'q', Steps: [{}] })).body).toMatchObject({
    key: 'q',
    dialect: 'old',
  });
});
