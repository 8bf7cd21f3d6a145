import path from 'node:path';
import { orderSaga } from '../../examples/order-saga/workflows';
import { TestEngine } from '../../src/testing';
import { afterTest } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { PerdureProcess, ROOT } from '../support/perdure-process';

const lamp = { item: 'lamp', cents: 4000, country: 'SE' };

it('is served as it is, and compensates on a cancel for what it did before a crash', async () => {
  const args = ['--workflows', path.join(ROOT, 'examples/order-saga/workflows.ts')];
  const node = await new PerdureProcess().serve(args);
  for (const id of ['kept', 'regretted']) {
    await node.start('order-saga', id, lamp);
    await node.until(id, ({ waitingFor }) => waitingFor[0]?.name === 'packed');
  }
  await node.kill();
  await node.serve(args);

  await node.raise('kept', 'packed');
  expect(await node.output('kept')).toEqual({ parcel: 'parcel-kept' });
  await node.command('regretted', 'cancel');
  expect((await node.ended('regretted')).status).toBe('Canceled');
  await eventually(() => node.run.stdout.includes('released'));
  expect(node.run.stdout).toBe(
    'kept: shipment booked\nregretted: any charge refunded\nregretted: stock released\n',
  );
});

describe('with perdure/testing', () => {
  const PAID = ['stock reserved', 'card charged'];
  const UNDONE = ['any charge refunded', 'stock released'];
  let engine;
  let printed;
  const calls = () => printed.mock.calls.map(([line]) => line.split(': ')[1]);

  beforeEach(() => {
    engine = new TestEngine({ workflows: [orderSaga] });
    printed = jest.spyOn(console, 'log').mockImplementation(() => undefined);
    afterTest(() => (printed.mockRestore(), engine.close()));
  });

  it.each([
    [{ item: 'unicorn' }, 'OUT_OF_STOCK', ['stock released']],
    [{ cents: 100_001 }, 'CARD_DECLINED', ['stock reserved', ...UNDONE]],
    [{ country: 'AQ' }, 'NO_ROUTE', [...PAID, 'any shipment canceled', ...UNDONE]],
  ])('undoes an order with %j in reverse, and fails with %s', async (change, code, expected) => {
    const order = await engine.start(orderSaga, { ...lamp, ...change });
    await order.raise('packed');
    await engine.advance(0);
    expect(await order.status()).toMatchObject({ status: 'Failed', error: { code } });
    expect(calls()).toEqual(expected);
  });

  it('undoes an order that is not packed within two days', async () => {
    const order = await engine.start(orderSaga, lamp);
    await engine.advance('47h');
    expect(calls()).toEqual(PAID);
    await engine.advance('1h');
    expect(await order.status()).toMatchObject({ status: 'Failed', error: { name: 'TimeoutError' } });
    expect(calls()).toEqual([...PAID, ...UNDONE]);
  });

  it('refunds a charge that was still under way at the cancel', async () => {
    engine.stubStep('charge card', ({ sleep }) => sleep('20s'));
    const order = await engine.start(orderSaga, lamp);
    engine.at('10s', () => order.cancel());
    await engine.advance('1m');
    expect((await order.status()).status).toBe('Canceled');
    expect(calls()).toEqual(['stock reserved', ...UNDONE]);
  });

  it('halts while a compensation keeps failing, and finishes the rest when it is retried', async () => {
    let isDown = true;
    engine.stubStep('refund', ({ original }) => (isDown ? Promise.reject(new Error('Down.')) : original()));
    const order = await engine.start(orderSaga, lamp);
    await engine.advance('3d');
    expect([(await order.status()).status, calls()]).toEqual(['Halted', PAID]);
    isDown = false;
    await order.retry();
    await engine.advance(0);
    expect([(await order.status()).status, calls()]).toEqual(['Failed', [...PAID, ...UNDONE]]);
  });
});
