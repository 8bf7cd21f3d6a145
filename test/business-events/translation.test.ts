import { bodiesOf, CLIENTS, EVENTS, eventsRig, personEvent, refusalOf } from './events-rig';

const ASSOCIATIONS = `${EVENTS}/Associations`;
const contract = { Id: 'person.id', Note: 'string | null', 'Rows | null': [{ Kind: 'person.kind | null' }] };
const id = (context, value) => `(person.id!${context}!${value})`;

async function translationRig(clients = CLIENTS, respond?) {
  const rig = await eventsRig(respond);
  const { node, receiver } = rig;
  await rig.configure(
    personEvent({ contract, subscriptions: clients.map(({ name }) => rig.to(name)) }),
    clients,
  );
  return {
    ...rig,
    associate: (values, lockId?) => node.post(ASSOCIATIONS, { values, lockId }),
    valueOrLock: (value, client) => node.post(`${ASSOCIATIONS}/ValueOrLock`, { value, client }),
    remove: (value) => node.send('DELETE', `${ASSOCIATIONS}?value=${encodeURIComponent(value)}`),
    list: async (query = '') =>
      (await node.get(`${ASSOCIATIONS}?${query}`)).body.items.map(({ values }) => values),
    /** What each client gets for a payload. */
    async received(payload) {
      receiver.calls.length = 0;
      await rig.publish(payload);
      await node.settle();
      return Object.fromEntries(
        receiver.calls.map(({ path, body }) => [path.slice(1), { ...JSON.parse(body), MetaData: undefined }]),
      );
    },
  };
}

it('translates for each subscriber, leaves misses wrapped, and touches nothing else', async () => {
  const { node, associate, received } = await translationRig();
  await associate([id('~crm', 17), id('~ERP', 'A!9)')]);
  await associate(['(Person.Kind!~crm!vip)', '(person.kind!~web!gold)']);
  const Note = id('~crm', 17);
  const payload = {
    Id: 17,
    Note,
    Rows: [{ Kind: 'vip' }, { Kind: null }, { Kind: '(person.kind!~web!gold)' }],
  };
  const kinds = (first, last) => [{ Kind: first }, { Kind: null }, { Kind: last }];
  const expected = {
    crm: { Id: '17', Note, Rows: kinds('vip', 'vip') },
    erp: { Id: 'A!9)', Note, Rows: kinds('(person.kind!~crm!vip)', '(person.kind!~web!gold)') },
    web: { Id: Note, Note, Rows: kinds('gold', 'gold') },
  };
  expect(await received(payload)).toEqual(expected);
  expect(
    (await node.post('/BusinessEvents/TestBench/Person/Created/1/0', payload)).body.Translations,
  ).toEqual(expected);
});

it('translates anew for each attempt', async () => {
  const { node, receiver, associate, publish } = await translationRig(CLIENTS, ({ number }) =>
    number <= 3 ? 500 : 200,
  );
  await publish({ Id: '17' });
  await node.settle();
  await associate([id('~crm', 17), id('~erp', 'A')]);
  await node.pass(5000);
  expect(bodiesOf(receiver.to('/erp')).map(({ Id }) => Id)).toEqual([id('~crm', 17), 'A']);
});

it('shares a context between clients, and supplies the values of the default one', async () => {
  const { associate, received, list, valueOrLock } = await translationRig([
    { name: 'crm', contexts: { 'Person.Id': 'Master' } },
    { name: 'erp', contexts: { 'person.id': 'master' } },
    { name: 'web', contexts: { '*': 'default' } },
    { name: 'app', contexts: { '*': 'default' } },
  ]);
  const first = await received({ Id: '17' });
  const supplied = expect.stringMatching(/^[\da-f-]{36}$/);
  expect(first).toEqual({ crm: { Id: '17' }, erp: { Id: '17' }, web: { Id: supplied }, app: first.web });
  expect(await received({ Id: id('~app', first.web.Id) })).toEqual(first);
  expect(await list()).toEqual([[id('default', first.web.Id), id('master', 17)]]);
  expect((await valueOrLock(id('~crm', 18), 'web')).body).toEqual({
    IsLock: false,
    Value: supplied,
    LockId: null,
  });
  expect(await refusalOf(associate([id('~crm', 1), id('~erp', 2)]))).toMatch(/a context has one value/);
});

it('joins associations, refuses two values in one context, and takes a value out', async () => {
  const { node, associate, list, remove } = await translationRig();
  await associate([id('~crm', 1), id('~erp', 'A')]);
  await associate([id('~web', 'w'), id('iso', 'x')]);
  await associate(['(person.kind!a!1)', '(person.kind!b!1)']);
  const all = [id('iso', 'x'), id('~crm', 1), id('~erp', 'A'), id('~web', 'w')];
  for (let repeat = 0; repeat < 2; repeat++)
    expect((await associate([id('~erp', 'A'), id('~web', 'w')])).body).toEqual({ values: all });
  expect(await refusalOf(associate([id('~crm', 2), id('iso', 'x')]))).toMatch(/would mean the same/);
  await node.restart();
  expect([
    await list('concept=Person.Id'),
    await list(`value=${id('~CRM', 1)}`),
    await list(`value=${id('~crm', 2)}`),
  ]).toEqual([[all], [all], []]);
  for (const value of [all[0], all[0], all[1]]) expect((await remove(value)).status).toBe(204);
  expect(await list('concept=person.id')).toEqual([all.slice(2)]);
  await remove(all[2]);
  expect((await node.get('/api/v1/entities?name=perdure.conceptValue')).body.items).toHaveLength(2);
});

it.each([
  [[id('~crm', 1)], /at least two/],
  [[id('~crm', 1), '7'], /item 1 must be a wrapped value/],
  [[id('~crm', 1), id('~nobody', 1)], /no client "nobody"/],
  [[id('~crm', 1), '(other.id!~erp!1)'], /one concept/],
  [[id('~crm', 1), id('~erp', 'x'.repeat(257))], /at most 256/],
])('refuses to associate %j', async (values, fault) => {
  const { associate } = await translationRig();
  expect(await refusalOf(associate(values))).toMatch(fault);
});

it('gives one of many receivers the lock, and the others its value', async () => {
  const { associate, valueOrLock } = await translationRig();
  const replies = await Promise.all(Array.from({ length: 8 }, () => valueOrLock(id('~crm', 1), 'erp')));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, ...Array(7).fill(423)]);
  const { body } = replies.find(({ status }) => status === 200);
  expect(body).toEqual({ IsLock: true, Value: null, LockId: expect.any(String) });
  expect((await valueOrLock(id('~crm', 1), 'web')).body.IsLock).toBe(true);
  const values = [id('~crm', 1), id('~erp', 'A')];
  for (const lockId of [undefined, 'another']) await refusalOf(associate(values, lockId), 423);
  expect((await associate(values, body.LockId)).status).toBe(200);
  expect((await valueOrLock(id('~crm', 1), 'erp')).body).toEqual({ IsLock: false, Value: 'A', LockId: null });
  await refusalOf(valueOrLock(id('~erp', 'A'), 'web'), 423);
});

it('frees a lock that is released, or left for five minutes', async () => {
  const { node, valueOrLock, list } = await translationRig();
  const value = id('~crm', 1);
  const { LockId } = (await valueOrLock(value, 'erp')).body;
  await node.post(`${ASSOCIATIONS}/ReleaseLock`, { value, lockId: 'another' });
  await refusalOf(valueOrLock(value, 'erp'), 423);
  await node.post(`${ASSOCIATIONS}/ReleaseLock`, { value, lockId: LockId });
  expect((await valueOrLock(value, 'erp')).body.IsLock).toBe(true);
  await node.pass(300_000);
  expect([(await valueOrLock(value, 'erp')).body.IsLock, await list()]).toEqual([true, []]);
});

it('leaves an empty value alone, and does not take a value of another concept as wrapped', async () => {
  const { received } = await translationRig();
  expect((await received({ Id: '' })).erp.Id).toBe('');
  expect((await received({ Id: '(order.id!~erp!7)' })).erp.Id).toBe(id('~crm', '(order.id!~erp!7)'));
});

it('warns of a context that no client uses', async () => {
  const { associate } = await translationRig([{ name: 'crm' }, { name: 'erp', contexts: { '*': 'iso' } }]);
  const warningOf = async (...values) => (await associate(values)).headers['x-perdure-warning'];
  expect(await warningOf(id('~crm', 1), id('ISO', 1), id('default', 1))).toBeUndefined();
  expect(await warningOf(id('crm', 20), id('sio', 20))).toBe(
    `No client uses the context "crm" for "person.id". A client's own is written "~crm". ` +
      'No client uses the context "sio" for "person.id".',
  );
});
