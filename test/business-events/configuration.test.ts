import { CLIENTS, EVENTS, eventsRig, PERSON, personEvent, refusalOf, TENANT } from './events-rig';

const GUID = '0F8FAD5B-D9CB-469F-A165-70867728950E';
const logLength = async (node) => (await node.get('/api/v1/audit?limit=1000')).body.items.length;
const subjectsOf = ({ changes }) => changes.map(({ action, subject }) => `${action} ${subject}`);

it('is applied once, however often it is sent, and outlasts a restart', async () => {
  const { node, configure, to } = await eventsRig();
  const event = personEvent({ subscriptions: [to('erp')] });
  const first = await configure(event);
  expect(subjectsOf(first)).toEqual([
    'add client crm',
    'add client erp',
    'add client web',
    'add event Person/Created 1.0',
    'add publisher crm of Person/Created 1.0',
    'add subscription of erp to Person/Created 1.0',
  ]);
  await node.restart();
  const length = await logLength(node);
  expect(await configure(event)).toEqual({ ...first, changes: [] });
  const { body: shown } = await node.get(`${EVENTS}/Configuration`);
  expect((await configure(shown.events, shown.clients)).changes).toEqual([]);
  expect(await logLength(node)).toBe(length);
});

it('gives a publication the same id everywhere, and keeps one that was given', async () => {
  const [a, b] = [await eventsRig(), await eventsRig()];
  expect((await a.configure(personEvent())).publications).toEqual(
    (await b.configure(personEvent())).publications,
  );
  await a.configure(personEvent({ publishers: [{ client: 'CRM', publicationId: GUID }] }));
  expect((await a.configure(personEvent())).publications).toEqual([
    {
      entity: 'Person',
      event: 'Created',
      major: 1,
      minor: 0,
      client: 'crm',
      publicationId: GUID.toLowerCase(),
    },
  ]);
  await a.publish({ Name: 'Ada' }, `${TENANT}/Publications/${GUID}`);
  const taken = personEvent({ publishers: ['crm', { client: 'erp', publicationId: GUID }] });
  expect(await refusalOf(a.put({ clients: CLIENTS, events: [taken] }))).toMatch(
    /is already given at the publisher crm/,
  );
});

it('shows the difference without applying it, with secrets masked', async () => {
  const { node, configure, put, to } = await eventsRig();
  await configure(personEvent({ subscriptions: [to('erp'), to('web')] }));
  const next = {
    clients: CLIENTS,
    events: [personEvent({ subscriptions: [{ client: 'erp', url: 'http://127.0.0.1:1/?code=hush' }] })],
  };
  const { body, text } = await put(next, '?dryRun=true');
  expect([body.applied, ...subjectsOf(body)]).toEqual([
    false,
    'change subscription of erp to Person/Created 1.0',
    'remove subscription of web to Person/Created 1.0',
  ]);
  expect(text).not.toContain('hush');
  for (const slip of ['?dryRun', '?dry-run=true', '?dryRun=maybe']) await refusalOf(put(next, slip));
  expect((await node.get(`${EVENTS}/Events`)).body.items[0].subscriptions).toEqual([to('erp'), to('web')]);
  await put(next);
  const { body: shown } = await node.get(`${EVENTS}/Configuration`);
  expect(await refusalOf(put(shown))).toMatch(/url: holds \*\*\*/);
});

it('lists every fault in one refusal, and stores nothing', async () => {
  const { node, put, to } = await eventsRig();
  const message = await refusalOf(
    put({
      clients: [{ name: 'crm' }, { name: 'CRM' }, { name: 'a/b', secret: 'x' }, { name: 'erp' }],
      events: [
        personEvent({
          contract: { Name: 7, Note: 'string | null' },
          publishers: ['nobody', { client: 'crm', publicationId: '7' }],
          subscriptions: [
            { client: 'crm', url: 'ftp://x', priority: 0 },
            to('crm', { workflow: 'w' }),
            { client: 'erp', raise: 'go', instanceId: 'p-{Note}' },
          ],
        }),
        personEvent({
          entity: 'person',
          subscriptions: [
            { client: 'erp', workflow: 'perdure.request' },
            { client: 'crm', raise: 'go' },
          ],
        }),
        { entity: 'Order', major: 'x' },
      ],
    }),
  );
  for (const part of [
    'clients[1].name: "CRM" is already given at clients[0].name',
    'clients[2].name: must begin',
    'clients[2].secret: must be whsec_',
    'events[0].contract.Name: must be a type',
    'events[0].publishers[0].client: "nobody" is not among the clients',
    'events[0].publishers[1].publicationId: must be a GUID',
    'events[0].subscriptions[0].url: must be an absolute',
    'events[0].subscriptions[0].priority: must be at least 1',
    'events[0].subscriptions[1].client: "crm" is already given',
    'events[0].subscriptions[1]: must have exactly one of url, workflow and raise',
    'events[0].subscriptions[2].instanceId: has "{Note}", which is not a required attribute',
    'events[1]: person/Created 1.0 is already given at events[0]',
    'events[1].subscriptions[0].workflow: cannot be a built-in',
    'events[1].subscriptions[1].instanceId: is required with raise',
    'events[2].event: is required',
    'events[2].major: must be a whole number',
  ])
    expect(message).toContain(part);
  expect(await logLength(node)).toBe(0);
});

it('refuses a URL that may not be called, and variables that were never filled', async () => {
  const { put } = await eventsRig(undefined, { outboundDeny: ['denied.test'] });
  const sendTo = (url) =>
    refusalOf(put({ clients: CLIENTS, events: [personEvent({ subscriptions: [{ client: 'erp', url }] })] }));
  expect(await sendTo('http://denied.test/x')).toMatch(/subscriptions\[0\]\.url: .*denied\.test/);
  expect(await sendTo('$(Base)/$(Path)')).toMatch(/not filled in: Base, Path/);
});

it('refuses a minor version that breaks its predecessor, also one that it replaces', async () => {
  const { configure, put } = await eventsRig();
  const renamed = personEvent({ minor: 2, contract: { FullName: 'string' } });
  const fault =
    /\.contract\.Name: is in Person\/Created 1\.0, and cannot be removed or renamed without a new major/;
  expect(await refusalOf(put({ clients: CLIENTS, events: [renamed, personEvent()] }))).toMatch(fault);
  await configure(personEvent());
  expect(await refusalOf(put({ clients: CLIENTS, events: [renamed] }))).toMatch(fault);
  await configure([
    personEvent({ minor: 1, contract: { Name: 'string', Age: 'int' } }),
    { ...renamed, major: 2 },
  ]);
});

it('warns of what is allowed but likely a slip', async () => {
  const { configure, to } = await eventsRig();
  await configure(personEvent());
  const contract = { Age: 'integer' };
  const { warnings } = await configure([
    personEvent({ contract, subscriptions: [to('erp', { priorty: 1 })] }),
    personEvent({ contract: JSON.stringify(contract), minor: '1' }),
  ]);
  expect(warnings).toEqual([
    expect.stringMatching(/priorty.*"priority"/),
    expect.stringMatching(/1\.0, "integer" of "Age" is no built-in type/),
    expect.stringMatching(/1\.1, "integer"/),
    '"erp" subscribes to Person/Created 1.0, and does not get Person/Created 1.1.',
    'The contract of Person/Created 1.0 no longer keeps its word on Name.',
  ]);
});

it('warns of a change that would have no effect, or another than it seems to', async () => {
  const { node, configure, to } = await eventsRig();
  await configure(personEvent());
  await node.post(`${TENANT}/Clients/web/Subscriptions`, []);
  const event = personEvent({ subscriptions: [to('web'), { client: 'erp', workflow: 'welcom' }] });
  expect(
    (await configure(event, [{ name: 'crm', contexts: { '*': 'iso' } }, ...CLIENTS.slice(1)])).warnings,
  ).toEqual([
    expect.stringMatching(/"web" has registered its own list/),
    expect.stringMatching(/No node serves the workflow "welcom"/),
    expect.stringMatching(/The contexts of "crm" change/),
  ]);
});

it('masks no attribute of a contract', async () => {
  const { node, configure } = await eventsRig();
  const contract = { Authorization: 'string', RowHeaders: [{ Key: 'string' }] };
  const replies = [
    await configure(personEvent({ contract })),
    (await node.get(`${EVENTS}/Configuration`)).body,
    (await node.get(`${EVENTS}/Events`)).body,
  ];
  for (const reply of replies) expect(JSON.stringify(reply)).toContain(JSON.stringify(contract));
});

it('exports a contract as JSON Schema', async () => {
  const { node, configure } = await eventsRig();
  await configure(personEvent({ contract: { Born: 'iso8601date', Email: 'email | null' } }));
  expect((await node.get(`${EVENTS}/Events/person/created/1/0/Schema`)).body).toEqual({
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    title: 'Person/Created 1.0',
    type: 'object',
    properties: {
      Born: { type: 'string', format: 'date' },
      Email: { type: ['string', 'null'], format: 'idn-email' },
    },
    required: ['Born'],
  });
});

describe('dynamic registration', () => {
  const entry = (Url, changes = {}) => ({
    EntityName: 'person',
    EventName: 'created',
    MajorVersion: 1,
    Url,
    ...changes,
  });
  const register = (node, client, list) => node.post(`${TENANT}/Clients/${client}/Subscriptions`, list);

  it('spans the major, replaces the whole list, and outlasts the next configuration', async () => {
    const { node, receiver, configure, publish, to } = await eventsRig();
    const events = [
      personEvent({ subscriptions: [to('web')] }),
      personEvent({ minor: 1, publishers: ['erp'] }),
      personEvent({ major: 2, subscriptions: [to('web')] }),
    ];
    const pathsReached = async () => {
      receiver.calls.length = 0;
      for (const version of ['1/0', '1/1', '2/0']) {
        await publish({ Name: 'Ada' }, PERSON.replace('1/0', version));
        await node.settle();
      }
      return receiver.calls.map(({ path }) => path);
    };
    await configure(events);
    expect(await pathsReached()).toEqual(['/web', '/web']);
    expect((await register(node, 'WEB', [entry(`${receiver.url}/one`, { Priority: 2 })])).status).toBe(204);
    await configure([...events, personEvent({ major: 3 })]);
    expect(await pathsReached()).toEqual(['/one', '/one']);
    await register(node, 'web', [entry(`${receiver.url}/two`, { MajorVersion: 2 })]);
    expect(await pathsReached()).toEqual(['/two']);
    await register(node, 'web', []);
    expect(await pathsReached()).toEqual([]);
    const { changes } = await configure(events, [...CLIENTS.slice(0, 2), { name: 'web' }]);
    expect(subjectsOf({ changes })).toContain('remove registration of web');
    expect(await pathsReached()).toEqual(['/web', '/web']);
  });

  it('is for flagged clients alone, and is all or nothing', async () => {
    const { node, configure, to } = await eventsRig();
    await configure(personEvent({ subscriptions: [to('web')] }));
    const good = entry('http://127.0.0.1:1/');
    expect(await refusalOf(register(node, 'erp', [good]))).toMatch(/"erp" may not register/);
    expect(await refusalOf(register(node, 'nobody', [good]))).toMatch(/no client "nobody"/);
    expect(await refusalOf(register(node, 'web', [good, { ...good, MajorVersion: 9 }, good]))).toMatch(
      /\[1\]: there is no event "person\/created 9"; .*\[2\]: .* is already given/,
    );
    expect(await refusalOf(register(node, 'web', [entry('nowhere')]))).toMatch(
      /\[0\]\.Url: must be an absolute/,
    );
    expect(await refusalOf(register(node, 'web', good))).toMatch(/must be a list/);
    expect((await node.get(`${EVENTS}/Events`)).body.items[0].subscriptions).toEqual([to('web')]);
  });
});
