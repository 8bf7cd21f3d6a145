import { eventBus, field, flowContext } from 'perdure';

const fields = { total: field(0), note: field(), items: field([]) };

it('reads a field as its initial value until it is set, and again once it is unset', async () => {
  const context = flowContext(fields);
  const look = () =>
    Promise.all([context.get('total'), context.tryGet('total'), context.has('total'), context.count()]);
  expect(await look()).toEqual([0, undefined, false, 0]);
  await context.set({ total: 4 });
  await context.set({ total: 5, note: null });
  expect(await look()).toEqual([5, 5, true, 2]);
  await context.set({ total: undefined });
  expect(await look()).toEqual([0, undefined, false, 1]);
  expect(await context.values()).toEqual({ total: 0, note: null, items: [] });
});

it('shares no plain data with its callers, and keeps other objects as they are', async () => {
  const context = flowContext(fields);
  (await context.get('items')).push('stray');
  const note = { at: new Date(0), tags: ['a'] };
  note.self = note;
  await context.set({ note });
  note.tags.push('b');
  const values = await context.values();
  expect([values.items, values.note.tags]).toEqual([[], ['a']]);
  expect(values.note.at).toBe(note.at);
  expect(values.note.self).toBe(values.note);
});

it('keeps a key named __proto__ as data', async () => {
  const context = flowContext(fields);
  await context.set({ note: JSON.parse('{"__proto__": {"isAdmin": true}}') });
  const note = await context.get('note');
  expect([note.isAdmin, JSON.stringify(note)]).toEqual([undefined, '{"__proto__":{"isAdmin":true}}']);
});

it('works on an asynchronous vault', async () => {
  const rows = { total: '7' };
  const vault = {
    get: async (name) => rows[name] && JSON.parse(rows[name]),
    set: async (name, value) => (rows[name] = JSON.stringify(value)),
    delete: async (name) => delete rows[name],
  };
  const context = flowContext(fields, { vault });
  expect(await context.get('total')).toBe(7);
  await context.set({ items: ['lamp'], total: undefined });
  expect(rows).toEqual({ items: '["lamp"]' });
});

it('publishes a change only when the value differs', async () => {
  const events = eventBus();
  const changes = [];
  events.on('FieldChanged', ({ field, type, previous, value }) =>
    changes.push([field, type, previous, value]),
  );
  const context = flowContext(fields, { events });
  await context.set({ total: 0, items: ['a'] });
  await context.set({ total: 2, items: ['a'] });
  await context.set({ total: undefined });
  await events.idle();
  expect(changes).toEqual([
    ['items', 'array', [], ['a']],
    ['total', 'number', 0, 2],
    ['total', 'number', 2, 0],
  ]);
});

it('refuses unknown fields, storing none of the others, and faulty fields and vaults', async () => {
  const context = flowContext(fields);
  await expect(context.set({ total: 1, totl: 1 })).rejects.toThrow(
    '"totl": is not a field (there are "total"',
  );
  await expect(context.get('constructor')).rejects.toThrow('"constructor": is not a field');
  await expect(context.set('total', 1)).rejects.toThrow('set() takes an object');
  expect(await context.count()).toBe(0);
  expect(() => flowContext({ total: 0, ' ': field() })).toThrow(
    'field "total": must be made by field(); field " ": needs another name',
  );
  expect(() => flowContext(fields, { vault: { get() {} } })).toThrow('The vault lacks "set", "delete".');
});
