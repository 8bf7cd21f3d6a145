// Work that hangs, or that comes all at once, must leave room for other work.
import net from 'node:net';
import { workflow } from 'perdure';
import { AddressGuard } from '../../src/engine/outbound/address-guard';
import { CallSlots } from '../../src/engine/outbound/call-slots';
import { OutboundHttp } from '../../src/engine/outbound/outbound-http';
import { afterTest } from '../support/cleanup';
import { eventually, gate } from '../support/eventually';
import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';

const CALLS_PER_PATH_MAX = 1024;

function caller(network?) {
  const outbound = new OutboundHttp(new AddressGuard(), network);
  afterTest(() => outbound.close());
  return async (url, signal = new AbortController().signal) => {
    const options = { signal, bodyBytesMax: 100 };
    return (await outbound.send({ method: 'GET', url: new URL(url), headers: {} }, options)).status;
  };
}

it('calls another path of a server while one path holds all the connections that it may', async () => {
  const released = gate();
  const receiver = await startReceiver(({ path }) => (path === '/well' ? 200 : released.opened));
  const call = caller();
  const hanging = [];
  // In lots, which the receiver's queue of connections has room for.
  while (hanging.length < CALLS_PER_PATH_MAX + 128) {
    for (let count = 0; count < 128; count++) hanging.push(call(`${receiver.url}/hang?${hanging.length}`));
    await receiver.called(Math.min(hanging.length, CALLS_PER_PATH_MAX));
  }
  expect(await call(`${receiver.url}/well`)).toBe(200);
  expect(receiver.calls).toHaveLength(CALLS_PER_PATH_MAX + 1);
  released.open(204);
  expect(await Promise.all(hanging)).toEqual(hanging.map(() => 204));
});

it('spends no connection on a call that was given up before it began', async () => {
  const receiver = await startReceiver();
  const connect = jest.fn((options) => net.connect(options));
  const call = caller({ connect });
  await expect(call(`${receiver.url}/late`, AbortSignal.abort(new Error('Too late')))).rejects.toThrow(
    'Too late',
  );
  expect(connect).not.toHaveBeenCalled();
  expect(await call(`${receiver.url}/well`)).toBe(200);
  expect(connect).toHaveBeenCalledTimes(1);
});

it('gives a slot to the next in line, past one that gave up, also when a call fails', async () => {
  const slots = new CallSlots(1);
  const [first, begun, leaving] = [gate(), [], new AbortController()];
  const call = (name, signal = new AbortController().signal) =>
    slots.within('target', signal, async () => {
      begun.push(name);
      if (name === 'first') throw await first.opened;
    });
  const calls = Promise.allSettled([
    call('first'),
    call('left', leaving.signal),
    call('second'),
    call('third'),
  ]);
  leaving.abort('timed out');
  await expect(call('too late', leaving.signal)).rejects.toBe('timed out');
  expect(begun).toEqual(['first']);
  first.open('failed');
  expect((await calls).map(({ reason }) => reason)).toEqual(['failed', 'timed out', undefined, undefined]);
  await call('later');
  expect(begun).toEqual(['first', 'second', 'third', 'later']);
});

it('asks the resolver once for a name that hangs, and afresh afterwards', async () => {
  const receiver = await startReceiver(() => ({ headers: { connection: 'close' } }));
  const [answered, asked] = [gate(), []];
  const resolve = async (host) => (asked.push(host), host === 'slow.test' ? answered.opened : ['127.0.0.1']);
  const call = caller({ resolve });
  const slow = [1, 2, 3].map(() => call(`http://slow.test:${receiver.port}/`));
  expect(await call(`http://quick.test:${receiver.port}/`)).toBe(200);
  expect(asked).toEqual(['slow.test', 'quick.test']);
  answered.open(['127.0.0.1']);
  expect(await Promise.all(slow)).toEqual([200, 200, 200]);
  await call(`http://slow.test:${receiver.port}/`);
  expect(asked).toHaveLength(3);
});

it('wakes sleepers that are all due at once a few in each turn of the event loop', async () => {
  const node = await startNode([workflow('nap', (ctx) => ctx.sleep('1s'))]);
  await Promise.all(Array.from({ length: 100 }, (_, index) => node.start('nap', `n${index}`)));
  await node.settle();
  const wokenByTurn = [];
  let isCounting = false;
  node.aroundAppend = (append) => {
    if (!isCounting) setImmediate(() => (isCounting = false));
    wokenByTurn.push(isCounting ? wokenByTurn.pop() + 1 : 1);
    isCounting = true;
    return append();
  };
  node.clock.jump(1000);
  await eventually(() => wokenByTurn.reduce((sum, count) => sum + count, 0) === 100);
  // A count may span the end of one turn and the beginning of the next.
  expect(Math.max(...wokenByTurn)).toBeLessThanOrEqual(2 * 16);
});

it('keeps in memory an instance that will soon wake, but not one that sleeps long', async () => {
  const calls = [];
  const node = await startNode([
    workflow('nap', (ctx, time) => (calls.push(ctx.instanceId), ctx.sleep(time))),
  ]);
  await node.start('nap', 'short', '5s');
  await node.start('nap', 'long', '1m');
  await node.pass(60_000);
  expect(calls).toEqual(['short', 'long', 'long']);
});
