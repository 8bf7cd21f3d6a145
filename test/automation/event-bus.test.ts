import { eventBus } from 'perdure';
import { eventually, gate } from '../support/eventually';

it('stamps events, processes them in order, and runs the handlers of one together', async () => {
  let nowMs = 1000;
  const bus = eventBus({ now: () => new Date(nowMs) });
  const held = gate();
  const seen = [];
  bus.on('First', () => held.opened);
  bus.on('*', (event) => seen.push(event));
  bus.publish({ name: 'First', n: 1 }, 'test');
  bus.publish({ name: 'Second' });
  await eventually(() => seen.length > 0);
  expect(seen).toEqual([
    { name: 'First', n: 1, id: expect.any(String), caller: 'test', createdAt: new Date(1000) },
  ]);
  expect(bus.metrics).toMatchObject({ published: 2, processed: 0, queueSize: 2 });
  nowMs += 30;
  held.open();
  await bus.idle();
  expect(seen.map(({ name }) => name)).toEqual(['First', 'Second']);
  expect(seen[0].id).not.toBe(seen[1].id);
  expect(bus.metrics).toEqual({
    published: 2,
    processed: 2,
    failed: 0,
    rejected: 0,
    queueSize: 0,
    processingMs: 30,
  });
});

it("reports a handler's failure and goes on", async () => {
  const reports = [];
  const bus = eventBus({ onError: (error, { name }) => reports.push([name, error.message]) });
  const seen = [];
  bus.on('Bad', () => JSON.parse(undefined).never);
  bus.on('Bad', () => Promise.reject(new Error('later')));
  bus.on('*', ({ name }) => seen.push(name));
  bus.publish({ name: 'Bad' });
  bus.publish({ name: 'Good' });
  await bus.idle();
  expect(seen).toEqual(['Bad', 'Good']);
  expect(reports).toEqual([
    ['Bad', expect.stringContaining('JSON')],
    ['Bad', 'later'],
  ]);
  expect(bus.metrics).toMatchObject({ processed: 2, failed: 1 });
});

it.each([
  ['there is no onError', undefined],
  ['onError throws', () => JSON.parse('')],
])('logs a failure to the console when %s', async (_, onError) => {
  const logged = jest.spyOn(console, 'error').mockImplementation(() => undefined);
  const bus = eventBus({ onError });
  bus.on('*', () => Promise.reject(new Error('no')));
  bus.publish({ name: 'A' });
  bus.publish({ name: 'B' });
  await bus.idle();
  expect(logged.mock.calls.map(([, name]) => name)).toEqual(['A', 'B']);
  logged.mockRestore();
});

it('is idle only after what handlers publish, and forgets a removed handler', async () => {
  const bus = eventBus();
  const seen = [];
  const remove = bus.on('Count', ({ n }) => seen.push(n) < 3 && bus.publish({ name: 'Count', n: n + 1 }));
  bus.publish({ name: 'Count', n: 1 });
  await bus.idle();
  remove();
  bus.publish({ name: 'Count', n: 9 });
  await bus.idle();
  expect(seen).toEqual([1, 2, 3]);
});

it('feeds every stream until it stops, and rejects events until it is started again', async () => {
  const bus = eventBus();
  const read = async (stream, countMax = Infinity) => {
    const names = [];
    for await (const { name } of stream) if (names.push(name) === countMax) break;
    return names;
  };
  const [whole, first] = [bus.stream(), read(bus.stream(), 1)];
  expect(bus.publish({ name: 'A' })).toBe(true);
  expect(await first).toEqual(['A']);
  bus.publish({ name: 'B' });
  const stopped = bus.stop();
  expect(bus.publish({ name: 'Late' })).toBe(false);
  await stopped;
  expect([await read(whole), await read(bus.stream())]).toEqual([['A', 'B'], []]);
  bus.start();
  const again = read(bus.stream(), 1);
  bus.publish({ name: 'C' });
  expect(await again).toEqual(['C']);
  expect(bus.metrics).toMatchObject({ published: 3, rejected: 1 });
});

it('refuses an event without a name, and a handler without one', () => {
  expect(() => eventBus().publish('Greeted')).toThrow('An event is an object with a name');
  expect(() => eventBus().on(() => undefined)).toThrow("on() takes an event's name");
});
