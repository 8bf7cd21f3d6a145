import Ajv from 'ajv';
import iconv from 'iconv-lite';
import { entity, graph } from 'perdure';
import { startNode } from '../support/test-node';
import { CACHES, range } from '../support/workflows';
import { expenses } from './example';
import { DIAMOND, expectStatus, graphRig, holding, KEY, M, retries, stepsOf } from './graph-rig';

const HISTORY = `/api/v1/entities/perdure.graph/${KEY}/history`;
const merged = (definition) =>
  JSON.parse(JSON.stringify(definition).replaceAll('{api}', definition.MergeFields.api));

it('gives back exactly what was upserted, with nothing left of the version before, and other versions apart', async () => {
  const { upsert, definition, get, node } = await graphRig();
  await upsert('1>2,3');
  await upsert('7', {}, { WorkflowVersion: '2.0' });
  const settings = { 1: { RetryOptions: { MaxRetries: 2 }, WebhookId: null, Headers: { A: 'b' } } };
  await upsert('1>2', settings);
  await node.restart();
  expect(await get(`GetWorkflow/${KEY}`)).toEqual(merged(definition('1>2', settings)));
  const first = await get('ListWorkflows?limit=1');
  expect([...first.items, ...(await get(`ListWorkflows?cursor=${first.cursor}`)).items]).toMatchObject([
    { key: KEY, stepCount: 2, dialect: 'current' },
    { key: 'w@2.0', stepCount: 1 },
  ]);
  expect((await node.send('DELETE', `${M}/DeleteWorkflow/${KEY}`)).status).toBe(200);
  for (const [method, route] of [
    ['GET', 'GetWorkflow'],
    ['GET', 'Start'],
    ['DELETE', 'DeleteWorkflow'],
  ])
    expectStatus(await node.send(method, `${M}/${route}/${KEY}`), 404);
  expect((await get('ListWorkflows')).items).toHaveLength(1);
});

it.each([
  ['a cycle', { Steps: stepsOf('1>2 2>3 3>4,2') }, 'cycle: step 2 -> 3 -> 2'],
  ['a step that is its own child', { Steps: stepsOf('1>1') }, 'cycle: step 1 -> 1'],
  ['a repeated number', { Steps: [...stepsOf('1>2'), { StepNumber: '2' }] }, 'step 2: more than one'],
  [
    'a missing child',
    { Steps: stepsOf('1', { 1: { SubSteps: [8, 9] } }) },
    'step 1.SubSteps: there is no step 8 or 9',
  ],
  [
    'a failure branch that is no child',
    { Steps: stepsOf('1>2 3', { 1: { SubStepsToRunForCalloutFailure: [3] } }) },
    'step 1.SubStepsToRunForCalloutFailure: its SubSteps have no step 3',
  ],
  [
    'a timeout branch that is no child',
    { Steps: stepsOf('1 3', { 1: { SubStepsToRunForWebhookTimeout: [3] } }) },
    'step 1.SubStepsToRunForWebhookTimeout',
  ],
  [
    'an action for no child',
    {
      Steps: stepsOf('1 3', {
        1: { WebhookSubStepsMapping: [{ WebhookAction: 'a', SubStepsToRunForAction: [3] }] },
      }),
    },
    'step 1.WebhookSubStepsMapping[0]',
  ],
  [
    'an action twice',
    {
      Steps: stepsOf('1', {
        1: { WebhookSubStepsMapping: [{ WebhookAction: 'a' }, { WebhookAction: 'A' }] },
      }),
    },
    'is mapped twice',
  ],
  [
    'a mapping with no action',
    { Steps: stepsOf('1', { 1: { WebhookSubStepsMapping: [{}] } }) },
    'WebhookAction: is required',
  ],
  [
    'a bad URL',
    { Steps: stepsOf('4', { 4: { CalloutUrl: 'file:///etc/hosts' } }) },
    'step 4.CalloutUrl: must be an absolute http',
  ],
  [
    'a denied URL',
    { Steps: stepsOf('4', { 4: { CalloutUrl: 'http://denied.test/' } }) },
    'step 4.CalloutUrl: calls to denied.test are refused',
  ],
  [
    'an unresolved merge field',
    { MergeFields: { API: 'x' } },
    'step 1.CalloutUrl: the merge field "{api}" is not in MergeFields',
  ],
  [
    'one in a header',
    { Steps: stepsOf('1', { 1: { Headers: { A: '{token}' } } }) },
    'step 1.Headers: the merge field "{token}"',
  ],
  [
    'merge fields in a ring',
    { MergeFields: { api: '{a}', a: '{api}' } },
    '"api", "a", "api" refer to each other',
  ],
  [
    'a header with a line break',
    { Steps: stepsOf('1', { 1: { Headers: { A: 'a\nb' } } }) },
    'step 1.Headers.A',
  ],
  ['a blank name', { WorkflowName: ' ' }, 'WorkflowName: is required'],
  ['a version as a number', { WorkflowVersion: 1.1 }, 'WorkflowVersion: must be in quotes'],
  ['no steps', { Steps: [] }, 'at least one step'],
  ['steps that are no list', { Steps: {} }, 'Steps: must be a list'],
  ['a step that is null', { Steps: [null] }, 'Steps[0]: must be a JSON object'],
  ['the number of the roots', { Steps: [{ StepNumber: -1 }] }, 'step -1.StepNumber'],
  [
    'too many steps',
    { Steps: range(10_001).map((StepNumber) => ({ StepNumber })) },
    '10001 steps; the limit is 10000',
  ],
])('%s is refused by name, and the stored definition stays', async (_what, more, message) => {
  const { upsert, definition, node, get } = await graphRig(undefined, { outboundDeny: ['denied.test'] });
  await upsert('1');
  const before = await get(`GetWorkflow/${KEY}`);
  for (const route of ['UpsertWorkflow', 'ValidateWorkflow', `QuickInsertAndStartWorkflow/${KEY}`])
    expect(
      expectStatus(await node.post(`${M}/${route}`, definition('1', {}, more)), 400).TechnicalMessage,
    ).toContain(message);
  expect([await get(`GetWorkflow/${KEY}`), (await node.get(HISTORY)).body.items.length]).toEqual([before, 2]);
});

it('merge fields that multiply are refused before they fill the memory', async () => {
  const { definition, node } = await graphRig();
  const MergeFields = Object.fromEntries(
    range(60).map((n) => [n === 0 ? 'api' : `f${n}`, n < 59 ? `{f${n + 1}}{f${n + 1}}` : 'x']),
  );
  expectStatus(await node.post(`${M}/UpsertWorkflow`, definition('1', {}, { MergeFields })), 413);
});

it('merge fields stay text, use each other, fill numbers, and leave other braces alone', async () => {
  const { upsert, get, node } = await graphRig();
  const MergeFields = {
    api: 'http://{host}',
    host: 'receiver.test',
    label: '"},$&\\',
    seconds: 7,
    kept: '{kept}',
  };
  await upsert(
    '1',
    { 1: { StepId: '{label} {kept} {"a": 1}', CalloutTimeoutSeconds: '{seconds}' } },
    { MergeFields },
  );
  const stored = await get(`GetWorkflow/${KEY}`);
  expect(stored.Steps[0]).toMatchObject({
    CalloutUrl: 'http://receiver.test/1',
    StepId: '"},$&\\ {kept} {"a": 1}',
    CalloutTimeoutSeconds: 7,
  });
  expectStatus(await node.post(`${M}/UpsertWorkflow`, stored), 200);
  expect(await get(`GetWorkflow/${KEY}`)).toEqual(stored);
});

describe('a definition as people save it', () => {
  const CLEAN = {
    WorkflowName: 'w',
    WorkflowVersion: '1.0',
    Steps: [
      { StepNumber: 1, StepId: 'café', SubSteps: [2], IsHttpGet: true, Headers: { A: 'b' } },
      { StepNumber: 2 },
    ],
  };
  const text = JSON.stringify(CLEAN, null, 2);
  const loose =
    '{ // by hand\n"workflowname":"w","WORKFLOWVERSION":"1.0","steps":[{"stepnumber":"1","stepid":"café","substeps":["2",],"ishttpget":"True","headers":{"A":["b"]}},/* last */{"StepNumber":2},],}';

  it.each([
    ['a byte-order mark', `\uFEFF${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16', iconv.encode(text, 'utf16le', { addBOM: true })],
    ['a declared charset', iconv.encode(text, 'windows-1252'), 'application/json; charset=windows-1252'],
    ['a form type', text, 'application/x-www-form-urlencoded'],
    ['comments, trailing commas, quoted values, other cases and a header as a list', loose],
  ])('with %s equals the clean one', async (_form, body, type = undefined) => {
    const { node, get } = await graphRig();
    const { status, headers } = await node.send('POST', `${M}/upsertworkflow`, {
      body,
      headers: type && { 'content-type': type },
    });
    expect([status, headers['x-perdure-warning'], await get(`GetWorkflow/${KEY}`)]).toEqual([
      200,
      undefined,
      CLEAN,
    ]);
  });
});

it('validation stores nothing, and tells of what is odd', async () => {
  const { node, definition, get } = await graphRig();
  const odd = { SubStep: [2], CalloutUrl: '{api}/<runid>', SubStepsToRunForWebhookTimeout: [2] };
  const { body, headers } = await node.post(`${M}/ValidateWorkflow`, definition('1>2', { 1: odd }));
  expect(body).toEqual({
    key: KEY,
    dialect: 'current',
    stepCount: 2,
    warnings: [
      '"step 1.SubStep" is ignored; the nearest known is "SubSteps"',
      '<runid>',
      'StopOnWebhookTimeout is true',
    ].map((part) => expect.stringContaining(part)),
  });
  expect([headers['x-perdure-warning'], (await get('ListWorkflows')).items]).toEqual([
    body.warnings.join(' '),
    [],
  ]);
});

it('warns of executions that multiply beyond what a run can hold, and names the route for the other dialect', async () => {
  const { node, definition } = await graphRig();
  const ladder = range(20)
    .map((n) => `${2 * n}>${2 * n + 2},${2 * n + 3} ${2 * n + 1}>${2 * n + 2},${2 * n + 3}`)
    .join(' ');
  const warningsOf = async (WaitForAllParents) =>
    (await node.post(`${M}/ValidateWorkflow`, definition(ladder, { all: { WaitForAllParents } }))).body
      .warnings;
  expect([await warningsOf(true), await warningsOf(false)]).toEqual([
    [],
    [expect.stringContaining(`${2 ** 22 - 2} executions`)],
  ]);
  expect(
    expectStatus(await node.post('/api/InsertOrUpdateProject', definition('1')), 400).TechnicalMessage,
  ).toContain('/UpsertWorkflow');
});

it('a quick insert takes its key and global key from the path, and stores nothing for a busy singleton', async () => {
  const { node, definition, envelope, get } = await graphRig(holding(1).respond);
  const { headers } = await node.post(`${M}/QuickInsertAndStartWorkflow/other@2/a/g`, definition('1'));
  expect([await envelope(1), headers['x-perdure-warning']]).toMatchObject([
    { WorkflowName: 'other@2', GlobalKey: 'g' },
    expect.stringContaining('from the path'),
  ]);
  expectStatus(await node.post(`${M}/QuickInsertAndStartWorkflow/${KEY}/a`, definition('1')), 409);
  expect((await get('ListWorkflows')).items).toMatchObject([{ key: 'other@2' }]);
});

describe('the step routes', () => {
  async function stored() {
    const rig = await graphRig();
    const first = { RetryOptions: { MaxRetries: 2 }, SubStepsToRunForCalloutFailure: [2], WebhookId: 'off' };
    await rig.upsert(
      DIAMOND,
      { 1: first, 3: { WaitForAllParents: false } },
      { DefaultRetryOptions: retries(9, 9) },
    );
    const step = (n) => rig.get(`GetStep/${KEY}/${n}`);
    const put = (json) => rig.node.send('PUT', `${M}/UpsertStep`, { json });
    return { ...rig, step, put, before: await rig.get(`GetWorkflow/${KEY}`) };
  }

  it('show a flat record, and the roots as step -1', async () => {
    const { step, statusOf } = await stored();
    const record = await step(1);
    expect(record).toMatchObject({
      PartitionKey: KEY,
      RowKey: '1',
      SubSteps: '2,1,1;3,1,0;',
      SubStepsToRunForCalloutFailure: '[2]',
      SubStepsToRunForWebhookTimeout: null,
      WebhookId: null,
      CalloutTimeoutSeconds: 1000,
      RetryDelaySeconds: 5,
      RetryMaxRetries: 2,
      GlobalKey: null,
      ETag: expect.any(String),
    });
    expect(
      ['StepNumber', 'WaitForAllParents', 'RetryOptions', 'WebhookSubStepsMapping'].filter(
        (name) => name in record,
      ),
    ).toEqual([]);
    expect([await step(2), await step(-1)]).toMatchObject([
      { SubSteps: '4,2,1;', RetryDelaySeconds: 9 },
      { SubSteps: '1,1,1;' },
    ]);
    expect(
      await Promise.all([`${KEY}/9`, 'none/1', `${KEY}/x`].map((path) => statusOf(`GetStep/${path}`))),
    ).toEqual([404, 404, 400]);
  });

  it('change nothing when a record is sent back as it came', async () => {
    const { step, put, get, before } = await stored();
    for (const n of [1, 2, 3, 4])
      expect(await put(await step(n))).toMatchObject({
        status: 200,
        text: '',
        headers: expect.not.objectContaining({ 'x-perdure-warning': expect.anything() }),
      });
    expect(await get(`GetWorkflow/${KEY}`)).toEqual(before);
  });

  it('add a step and link it, with the parent counts worked out afresh', async () => {
    const { step, put, start, outcomes, receiver } = await stored();
    expectStatus(
      await put({ PartitionKey: KEY, RowKey: '5', CalloutUrl: '{api}/5', SubSteps: '4,1,1;' }),
      200,
    );
    expectStatus(await put({ ...(await step(1)), SubSteps: '2,7,1;3,7,1;5,7,1;' }), 200);
    expect([(await step(1)).SubSteps, (await step(2)).SubSteps]).toEqual(['2,1,1;3,1,1;5,1,1;', '4,3,1;']);
    await start();
    expect([(await outcomes()).match(/Succeeded/g).length, receiver.calls.at(-1).path]).toEqual([5, '/4']);
  });

  it('set properties of any type, in any case, and reset one with null', async () => {
    const { step, set } = await stored();
    expectStatus(
      await set(1, {
        isHttpGet: 'true',
        CalloutTimeoutSeconds: 9,
        RetryDelaySeconds: '1',
        SubStepsToRunForCalloutFailure: '[2, 3]',
        StepId: null,
      }),
      200,
    );
    expect(await step(1)).toMatchObject({
      IsHttpGet: true,
      CalloutTimeoutSeconds: 9,
      RetryDelaySeconds: 1,
      RetryMaxRetries: 2,
      SubStepsToRunForCalloutFailure: '[2,3]',
      StepId: null,
    });
  });

  it.each([
    [4, { SubSteps: '1,1,1;' }, 400, 'cycle: step 1 ->'],
    [1, { SubSteps: [3] }, 400, 'step 1.SubStepsToRunForCalloutFailure'],
    [1, { SubSteps: '2,3' }, 400, 'must be like'],
    [1, { CalloutUrl: '{nowhere}' }, 400, 'merge field "{nowhere}"'],
    [1, { CalloutUrl: 'nowhere' }, 400, 'step 1.CalloutUrl'],
    [1, { CaloutUrl: 'x' }, 400, 'cannot be set; the nearest known is "CalloutUrl"'],
    [1, { IsHttpGet: 'perhaps' }, 400, 'true or false'],
    [1, { CalloutUrl: undefined }, 400, 'body[0].Value: is required'],
    [9, { IsHttpGet: true }, 404, 'has no step 9'],
  ])('refuse to give step %i %j', async (n, properties, status, message) => {
    const { set, get, before } = await stored();
    expect(expectStatus(await set(n, properties), status).TechnicalMessage).toContain(message);
    expect(await get(`GetWorkflow/${KEY}`)).toEqual(before);
  });

  it.each([
    [{ DefaultRetryOptions: retries(9, 9) }, { RetryMaxRetries: 3 }, [9, 3]],
    [{ DefaultRetryOptions: retries(9, 9) }, { RetryDelaySeconds: 0 }, [0, 9]],
    [{}, { RetryMaxRetries: 3 }, [5, 3]],
  ])('under %j, change the retries by %j in the same way', async (more, change, expected) => {
    const { upsert, get, set, node } = await graphRig();
    await upsert('1 2', {}, more);
    await set(1, change);
    await node.send('PUT', `${M}/UpsertStep`, { json: { ...(await get(`GetStep/${KEY}/2`)), ...change } });
    const record = { RetryDelaySeconds: expected[0], RetryMaxRetries: expected[1], RetryTimeoutSeconds: 300 };
    expect([await get(`GetStep/${KEY}/1`), await get(`GetStep/${KEY}/2`)]).toMatchObject([record, record]);
  });

  it('lose none of the edits that come at once, and let no two of them make a cycle', async () => {
    const { upsert, set, get } = await graphRig();
    await upsert(range(20).join(' '));
    await Promise.all(range(20).map((n) => set(n, { StepId: `edited ${n}` })));
    const replies = await Promise.all([set(1, { SubSteps: [2] }), set(2, { SubSteps: [1] })]);
    expect((await get(`GetWorkflow/${KEY}`)).Steps.map(({ StepId }) => StepId)).toEqual(
      range(20).map((n) => `edited ${n}`),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 400]);
  });
});

describe.each(CACHES)('with a cache of %i, a running instance', (cachedInstancesMax) => {
  async function underWay(edges, query = '') {
    const { respond, release } = holding(1);
    const rig = await graphRig(respond, { cachedInstancesMax });
    await rig.upsert(edges);
    await rig.start('a', query);
    await rig.receiver.called(1);
    return { ...rig, release };
  }

  it('takes an edit of a step that it has yet to reach, and replays the one that it is in as it was', async () => {
    const { set, node, release, receiver, outcomes } = await underWay('1>2');
    await set(1, { CalloutUrl: null, EnableWebhook: true });
    await set(2, { CalloutUrl: '{api}/20' });
    await node.restart();
    await receiver.called(2);
    // The first is the call that the restart cut off.
    await release();
    await release();
    expect([await outcomes(), receiver.calls.map(({ path }) => path)]).toEqual([
      '1 Succeeded, 2 Succeeded',
      ['/1', '/1', '/20'],
    ]);
  });

  it('keeps its edges in every loop, and the last settings of a step that is removed', async () => {
    const { upsert, release, called, node, start } = await underWay('1>2 2>3', '?loop=2');
    await upsert('1>4 3', { 3: { CalloutUrl: '{api}/30' } });
    await release();
    await release();
    await node.output('a');
    expect(called()).toEqual([1, 2, 30, 1, 2, 30]);
    await start('b');
    await release();
    await node.output('b');
    expect(called().slice(6).sort()).toEqual([1, 30, 4]);
  });

  it('keeps the branch lists that go with its edges', async () => {
    const { respond, release } = holding(1, 2);
    const { upsert, start, receiver, outcomes } = await graphRig(respond, { cachedInstancesMax });
    await upsert('1>2 2>3,4', { 2: { SubStepsToRunForCalloutFailure: [4] } });
    await start();
    await receiver.called(1);
    await upsert('1>2 2>3,5', { 2: { SubStepsToRunForCalloutFailure: [5] } });
    await release();
    await release(500);
    expect(await outcomes()).toBe('1 Succeeded, 2 Failed, 3 Skipped, 4 Succeeded');
  });

  it('begins no more once its definition is deleted', async () => {
    const { node, release, outcomes } = await underWay('1>2 2>3', '?loop=1000000');
    await node.send('DELETE', `${M}/DeleteWorkflow/${KEY}`);
    await release();
    expect(await outcomes()).toBe('1 Succeeded, 2 Skipped, 3 Skipped');
  });
});

it('every edit is in the history, with its correlation id and its secrets masked', async () => {
  const { node, definition, get } = await graphRig();
  const given = definition(
    '1',
    { 1: { Headers: { 'X-Api-Key': '{token}' } } },
    { MergeFields: { api: 'http://receiver.test', token: 'hush' } },
  );
  await node.post(`${M}/UpsertWorkflow`, given, { headers: { 'x-correlation-id': 'first' } });
  await node.send('PUT', `${M}/SetStepProperties/${KEY}/1`, {
    json: [{ Key: 'CalloutUrl', Value: '{api}?code={token}' }],
  });
  const { body, text } = await node.get(HISTORY);
  expect(body.items.filter(({ type }) => type === 'OperationQueued')).toMatchObject([
    { correlationId: 'first', data: { operation: 'upsert' } },
    {
      data: {
        operation: 'editStep',
        input: { stepNumber: 1, changes: { CalloutUrl: 'http://receiver.test?code=***' } },
      },
    },
  ]);
  expect([text.includes('hush'), (await get(`GetStep/${KEY}/1`)).Headers]).toEqual([
    false,
    { 'X-Api-Key': 'hush' },
  ]);
});

it('the generic routes neither list nor change a definition, and no user takes its name', async () => {
  const { node, upsert } = await graphRig();
  await upsert('1');
  expectStatus(await node.post(`/api/v1/entities/perdure.graph/${KEY}/signals/upsert`, {}), 400);
  expectStatus(await node.send('DELETE', `/api/v1/entities/perdure.graph/${KEY}`), 400);
  expect((await node.get('/api/v1/entities')).body.items).toEqual([]);
  await expect(
    startNode([entity({ name: 'perdure.graph', initial: () => 0, operations: { a() {} } })]),
  ).rejects.toThrow('perdure.graph');
});

it('a definition beyond the payload limit is stored, edited and run, and its past is not loaded for ever', async () => {
  const { upsert, set, start, outcomes, node } = await graphRig();
  const types = [];
  node.aroundAppend = (append, _stream, events) => (types.push(...events.map(({ type }) => type)), append());
  await upsert('1>2 2>3 3>4', { all: { Headers: { A: 'x'.repeat(900_000) }, CalloutUrl: null } });
  for (const n of range(5)) expectStatus(await set(1, { CalloutTimeoutSeconds: n + 1 }), 200);
  await node.restart();
  await start();
  expect([(await outcomes()).match(/Succeeded/g).length, types.includes('EntityRestated')]).toEqual([
    4,
    true,
  ]);
});

it('the JSON Schema takes both dialects and the builder, and refuses slips', async () => {
  const { node, definition } = await graphRig(undefined, { apiKey: 'k' });
  const validate = new Ajv({ strict: true }).compile((await node.get(`${M}/GetSchema`)).body);
  const good = [
    expenses,
    definition(DIAMOND, { 1: { RetryOptions: null } }, { $schema: 'x' }),
    { ProjectName: 'p', Steps: [{ StepId: 1 }] },
  ];
  const bad = [
    { Steps: [] },
    definition('1', { 1: { SubStep: [] } }),
    definition('1', { 1: { CalloutTimeoutSeconds: 0 } }),
    { ProjectName: 'p', Steps: [{ StepId: 'a' }] },
  ];
  expect([good.map((each) => validate(each)), bad.map((each) => validate(each))]).toEqual([
    good.map(() => true),
    bad.map(() => false),
  ]);
});

it('the builder writes what the server takes, and names a step that is missing', async () => {
  const { node } = await graphRig();
  expect(expenses.Steps[0]).toMatchObject({ StepNumber: 1, StepId: 'ask', SubSteps: [2, 3] });
  expect((await node.post(`${M}/ValidateWorkflow`, expenses)).body).toEqual({
    key: 'expenses',
    dialect: 'current',
    stepCount: 3,
    warnings: [],
  });
  expect(() => graph({ WorkflowName: 'w' }, { a: { StepNumber: 1, SubSteps: ['toString'] } })).toThrow(
    '"a" names "toString"',
  );
});

it('draws a Mermaid flowchart, in which labels stay text', async () => {
  const { node, upsert } = await graphRig();
  const first = {
    StepId: '"]<b>',
    EnableWebhook: true,
    WebhookSubStepsMapping: [{ WebhookAction: 'yes', SubStepsToRunForAction: [2] }],
    SubStepsToRunForCalloutFailure: [3],
  };
  await upsert(DIAMOND, { all: { StepId: null }, 1: first, 4: { WaitForAllParents: false } });
  expect((await node.get(`${M}/GetMermaid/${KEY}`)).text.split('\n').map((line) => line.trim())).toEqual([
    'flowchart TD',
    's1{{"1 #34;#93;#60;b#62;"}}',
    ...['s2["2"]', 's3["3"]', 's4["4"]'],
    ...['s1 -->|"yes"| s2', 's1 -->|"also on failure"| s3', 's2 -.-> s4', 's3 -.-> s4', ''],
  ]);
});
