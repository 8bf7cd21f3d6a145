import Database from 'better-sqlite3';
import { workflow } from 'perdure';
import { chainHash } from '../../src/domain/hash-chain';
import { instancePath } from '../support/api-client';
import { eventually } from '../support/eventually';
import { startNode } from '../support/test-node';
import { HOUR } from '../support/workflows';
import { AUDIT, quick } from './audit-rig';

const endless = workflow('endless', (ctx) => ctx.sleep('1h').then(() => ctx.continueAsNew()));
const of = (id) => `stream_number = (SELECT number FROM streams WHERE name = 'instance-${id}')`;
const verify = async (node, query = '') => (await node.post(`${AUDIT}/verify${query}`)).body;

async function stored(options?) {
  const node = await startNode([quick, endless], options);
  for (const id of 'abc') await node.start('quick', id, 'paid').then(() => node.output(id));
  return node;
}

async function tamper(node, change, options?) {
  await node.stop();
  const database = new Database(node.file);
  if (typeof change === 'string') database.exec(change);
  else change(database);
  database.close();
  await node.boot(options);
}

const swap = (column) =>
  `UPDATE events SET ${column} = -${column} WHERE ${of('b')} AND revision IN (2, 3);
   CREATE TEMP TABLE total AS SELECT sum(${column}) AS value FROM events WHERE ${column} < 0;
   UPDATE events SET ${column} = ${column} - (SELECT value FROM total) WHERE ${column} < 0`;

describe.each([undefined, 'secret'])('with the audit key %s', (auditKey) => {
  it.each([
    [
      'a payload is edited',
      `UPDATE events SET data = replace(data, 'paid', 'owed') WHERE ${of('b')} AND revision = 3`,
      3,
      /does not match its hash/,
    ],
    [
      'an actor is edited',
      `UPDATE events SET data = replace(data, 'none', 'key') WHERE ${of('b')} AND revision = 1`,
      1,
      /does not match/,
    ],
    [
      'a time is edited',
      `UPDATE events SET time_ms = 0 WHERE ${of('b')} AND revision = 2`,
      2,
      /does not match/,
    ],
    [
      'a row is removed',
      `DELETE FROM events WHERE ${of('b')} AND revision = 2`,
      2,
      /revision 3 follows revision 1/,
    ],
    ['the first row is removed', `DELETE FROM events WHERE ${of('b')} AND revision = 1`, 1, /It is missing/],
    [
      'the last row is removed',
      `DELETE FROM events WHERE ${of('b')} AND revision = 4`,
      4,
      /this node has seen revision 4/,
    ],
    ['a whole stream is removed', `DELETE FROM events WHERE ${of('b')}`, 1, /It is missing/],
    ['two rows change places in their stream', swap('stream_version'), 2, /out of place/],
    ['two rows change places in the log', swap('position'), 2, /out of place/],
  ])('names the event when %s', async (_what, sql, revision, problem) => {
    const node = await stored({ auditKey });
    expect(await verify(node)).toEqual({
      isIntact: true,
      isKeyed: auditKey !== undefined,
      streamCount: 4,
      eventCount: 13,
      faultyStreamCount: 0,
      fault: null,
    });
    await tamper(node, sql);
    expect(await verify(node)).toMatchObject({
      isIntact: false,
      faultyStreamCount: 1,
      fault: { stream: 'instance-b', revision, problem: expect.stringMatching(problem) },
    });
    expect((await verify(node, '?id=a')).isIntact).toBe(true);
  });

  it('an edit with the chain made anew shows only with a key', async () => {
    const node = await stored({ auditKey });
    await tamper(node, (database) => {
      let hash = '';
      for (const row of database.prepare(`SELECT * FROM events WHERE ${of('b')} ORDER BY revision`).all()) {
        const data = row.data.replace('paid', 'owed');
        const event = {
          ...row,
          schemaVersion: row.schema_version,
          timeMs: row.time_ms,
          correlationId: row.correlation_id,
          span: undefined,
          data,
        };
        hash = chainHash(hash, 'instance-b', event);
        database
          .prepare('UPDATE events SET data = ?, hash = ? WHERE position = ?')
          .run(data, hash, row.position);
      }
    });
    expect((await verify(node, '?id=b')).fault).toEqual(
      auditKey
        ? expect.objectContaining({ revision: 1, problem: expect.stringContaining('without the audit key') })
        : null,
    );
  });
});

it('a purge and a trim leave a chain that holds, from its first kept event', async () => {
  const node = await stored({ retentionMs: 10 * HOUR });
  await node.start('endless', 'e');
  await node.send('DELETE', instancePath('a'));
  await node.pass(14 * HOUR);
  await eventually(async () => (node.clock.jump(60_000), (await node.history('e'))[0].revision > 1));
  await node.settle();
  expect((await verify(node)).fault).toBeNull();
  const [{ revision }] = await node.history('e');
  await tamper(node, `UPDATE events SET time_ms = 0 WHERE ${of('e')} AND revision = ${revision}`, {
    retentionMs: undefined,
  });
  expect((await verify(node)).fault).toMatchObject({
    stream: 'instance-e',
    revision,
    type: 'InstanceContinuedAsNew',
  });
});

it('whole generations that were removed with no marker are missed', async () => {
  const node = await stored();
  await node.start('endless', 'e');
  await node.pass(3 * HOUR);
  await tamper(
    node,
    `DELETE FROM events WHERE ${of('e')} AND revision < ${(await node.show('e')).runRevision}`,
  );
  expect((await verify(node)).fault).toMatchObject({
    revision: 1,
    problem: expect.stringContaining('no purge or trim accounts'),
  });
  expect((await verify(node, '?id=none')).Code).toBe('INSTANCE_NOT_FOUND');
});

it('names an event whose data is no JSON', async () => {
  const node = await stored();
  await tamper(node, `UPDATE events SET data = '{' || data WHERE ${of('b')} AND revision = 2`);
  const { fault } = await verify(node);
  // The harness parses every event that a test leaves behind.
  await tamper(node, `UPDATE events SET data = substr(data, 2) WHERE ${of('b')} AND revision = 2`);
  expect([fault, (await verify(node)).fault]).toMatchObject([{ revision: 2, type: 'StepScheduled' }, null]);
});
