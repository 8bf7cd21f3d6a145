import fs from 'node:fs';
import path from 'node:path';
import { workflow } from 'perdure';
import { backUp } from '../../src/store/sqlite/backup';
import { SqliteStore } from '../../src/store/sqlite/sqlite-store';
import { temporaryDirectory } from '../support/cleanup';
import { startNode } from '../support/test-node';

const echo = workflow('echo', async (_ctx, input) => input);
const newFile = () => path.join(temporaryDirectory(), 'events.db');
const idsOf = async (node) => (await node.get('/api/v1/instances')).body.items.map(({ id }) => id).sort();

async function backedUpNode() {
  const node = await startNode([echo]);
  await node.start('echo', 'kept');
  await node.stop();
  const backup = newFile();
  backUp(node.file, backup);
  return { node: await node.boot(), backup };
}

it('refuses a backup that lies beside the write-ahead log of a crash, until that is gone', async () => {
  const { node, backup } = await backedUpNode();
  await node.start('echo', 'lost');
  const wal = fs.readFileSync(`${node.file}-wal`);
  await node.stop();
  fs.writeFileSync(`${node.file}-wal`, wal);
  fs.copyFileSync(backup, node.file);

  const advice = `Move ${node.file}-wal and ${node.file}-shm away`;
  await expect(node.boot()).rejects.toThrow(advice);
  expect(() => backUp(node.file, newFile())).toThrow(advice);
  expect(fs.readFileSync(node.file).equals(fs.readFileSync(backup))).toBe(true);
  expect(fs.readFileSync(`${node.file}-wal`).equals(wal)).toBe(true);

  fs.rmSync(`${node.file}-wal`);
  expect(await idsOf(await node.boot())).toEqual(['kept']);
});

it('takes its own write-ahead log, after a crash in the first opening of a new store or of a backup', async () => {
  for (const file of [newFile(), (await backedUpNode()).backup]) {
    const [store, crashed] = [SqliteStore.open(file), newFile()];
    for (const suffix of ['', '-wal']) fs.copyFileSync(file + suffix, crashed + suffix);
    await store.close();
    const recovered = SqliteStore.open(crashed);
    await recovered.close();
    expect(recovered.id).toBe(store.id);
  }
});

it('takes neither the read models nor the cursors of another restoring of the same backup', async () => {
  const { node, backup } = await backedUpNode();
  await node.stop();
  fs.copyFileSync(backup, node.file);
  await node.boot();
  await node.start('echo', 'here');
  const { cursor } = (await node.get('/api/v1/audit')).body;
  await node.stop();

  const elsewhere = await startNode([echo], { storeUrl: `sqlite:${backup}` });
  for (const id of ['there-1', 'there-2']) await elsewhere.start('echo', id);
  await elsewhere.stop();
  fs.copyFileSync(backup, node.file);
  expect(await idsOf(await node.boot())).toEqual(['kept', 'there-1', 'there-2']);
  expect((await node.get(`/api/v1/audit?after=${cursor}`)).status).toBe(400);
});
