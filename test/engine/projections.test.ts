import fs from 'node:fs';
import { workflow } from 'perdure';
import { PullSubscription } from '../../src/store/pull-subscription';
import { instancePath } from '../support/api-client';
import { startNode } from '../support/test-node';

const sleeper = workflow({ name: 'sleeper', title: (hours) => `${hours} hours` }, (ctx, hours) =>
  ctx.sleep(hours * 3_600_000),
);
const list = async (node) => (await node.get('/api/v1/instances')).body.items;

async function busyNode() {
  const node = await startNode([sleeper]);
  for (const [id, hours] of Object.entries({ done: 0, purged: 0, asleep: 5, paused: 5, reused: 0 }))
    await node.start('sleeper', id, hours);
  await node.pass(1000);
  await node.send('DELETE', instancePath('purged'));
  await node.command('paused', 'suspend');
  await node.start('sleeper', 'reused', 9);
  await node.settle();
  return node;
}

it.each([
  ['missing', (file) => fs.rmSync(file)],
  ['garbage', (file) => fs.writeFileSync(file, 'garbage '.repeat(1000))],
  [
    "another store's",
    async (file) => {
      const other = await startNode([sleeper]);
      await other.start('sleeper', 'foreign', 1);
      await other.stop();
      fs.copyFileSync(`${other.file}.projections`, file);
    },
  ],
])('rebuilds the same read models, wake-ups included, when their file is %s', async (_name, damage) => {
  const node = await busyNode();
  const before = await list(node);
  await node.stop();
  await damage(`${node.file}.projections`);
  await node.boot();
  expect(before).toHaveLength(4);
  expect(await list(node)).toEqual(before);
  await node.pass(6 * 3_600_000);
  expect((await node.show('asleep')).status).toBe('Completed');
});

it('rebuilds when the store has been restored to before the checkpoint', async () => {
  const node = await busyNode();
  const before = await list(node);
  await node.stop();
  const backup = fs.readFileSync(node.file);
  await node.boot();
  await node.start('sleeper', 'later', 1);
  await node.stop();
  fs.writeFileSync(node.file, backup);
  await node.boot();
  expect(await list(node)).toEqual(before);
});

it('starts from its checkpoint, reading only what came after', async () => {
  const node = await busyNode();
  await node.stop();
  const checkpointed = fs.readFileSync(`${node.file}.projections`);
  await node.boot();
  await node.start('sleeper', 'later', 1);
  await node.stop();
  fs.writeFileSync(`${node.file}.projections`, checkpointed);

  const delivered = [];
  const nudge = PullSubscription.prototype.nudge;
  jest.spyOn(PullSubscription.prototype, 'nudge').mockImplementationOnce(function () {
    const { onEvents } = this.subscriber;
    this.subscriber.onEvents = (events) => (
      delivered.push(...events.map(({ stream }) => stream)),
      onEvents(events)
    );
    nudge.call(this);
  });
  await node.boot();
  expect(delivered).toEqual(['instance-later', 'instance-later']);
  expect(await list(node)).toHaveLength(5);
});

it('lets a caller read its own writes', async () => {
  const node = await startNode([sleeper]);
  await Promise.all(
    Array.from({ length: 30 }, async (_, index) => {
      await node.start('sleeper', `i${index}-`, 1);
      await node.command(`i${index}-`, 'suspend');
      expect(
        (await node.get(`/api/v1/instances?status=Suspended&idPrefix=i${index}-`)).body.items,
      ).toHaveLength(1);
    }),
  );
});
