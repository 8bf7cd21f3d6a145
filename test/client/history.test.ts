import { PerdureClient, workflow } from 'perdure';
import { startNode } from '../support/test-node';

const priced = workflow('priced', async (ctx, { isLast }: { isLast: boolean; link?: string }) => {
  const price = await ctx.step('price', () => 10);
  return isLast ? price * 2 : ctx.continueAsNew({ isLast: true });
});

async function finished() {
  const client = new PerdureClient({ url: (await startNode([priced])).url });
  const handle = await client.start(
    priced,
    { isLast: false, link: 'https://a.test/?token=hush' },
    { id: 'a' },
  );
  await handle.result();
  return handle;
}

it('reads an instance as it was, and exports it unmasked, whole or by run', async () => {
  const handle = await finished();
  expect(await handle.stateAt(2)).toMatchObject({
    status: 'Running',
    input: { link: 'https://a.test/?token=***' },
    waitingFor: [{ name: 'price' }],
  });
  const revisions = async (run?) =>
    (await handle.export({ run })).events.map(({ revision }) => revision).join('');
  expect([await revisions(), await revisions('latest'), await revisions(2)]).toEqual([
    '1234567',
    '4567',
    '123',
  ]);
  expect(JSON.stringify(await handle.export())).toContain('token=hush');
});

it("forks, with a step's result replaced, and once for each idempotency key", async () => {
  const handle = await finished();
  const before = await handle.history();
  const options = { step: 'price', result: 4, idempotencyKey: 'k', reason: 'a discount' };
  const fork = await handle.fork(options);
  expect([await fork.result(), (await handle.fork(options)).id]).toEqual([8, fork.id]);
  expect((await fork.history())[0]).toMatchObject({ type: 'InstanceForked', by: { reason: 'a discount' } });
  expect(await (await handle.fork({ at: 2, id: 'b' })).result()).toBe(20);
  expect(await handle.history()).toEqual(before);
  await expect(handle.fork({ result: 4 })).rejects.toMatchObject({ code: 'INVALID_INPUT' });
});
