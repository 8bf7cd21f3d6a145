import fs from 'node:fs';
import path from 'node:path';
import { workflow } from 'perdure';
import { copyStore } from '../../src/store/copy-store';
import { NO_STREAM } from '../../src/store/event-store';
import { instancePath } from '../support/api-client';
import { temporaryDirectory } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { PerdureProcess, runPerdure } from '../support/perdure-process';
import { startReceiver } from '../support/receiver';
import { collect, newStoreUrl, openTestStore, record, records } from '../support/stores';
import { away, startNode } from '../support/test-node';
import { policy, webhook } from '../support/timers';

const ARGS = ['--workflows', path.join(__dirname, '../fixtures/crash-workflows.ts')];
const hooks = { nowMs: 0, onProgress: () => {}, beforeFinish: async () => {} };

async function perdure(args, cwd = temporaryDirectory()) {
  const run = runPerdure(args, { cwd });
  return { code: await run.exited, stderr: run.stderr };
}

describe('perdure copy-store', () => {
  it('moves a deployment through every store in both directions, and its unfinished instances go on in each', async () => {
    const work = jest.fn(() => 'once');
    const kid = workflow('kid', (ctx) => ctx.waitForEvent('go'));
    const traveller = workflow('traveller', async (ctx, count) => {
      const stops = [await ctx.step('s', work)];
      const child = ctx.child(kid, null, { id: 'kid' });
      while (stops.length <= count) stops.push(await ctx.waitForEvent('stop'));
      return [...stops, await child];
    });
    const route = ['postgres', 'esdb', 'sqlite', 'esdb', 'postgres', 'sqlite'];
    const receiver = await startReceiver();
    let node = await startNode([traveller, kid]);
    const { clock } = node;
    const { search } = new URL((await node.start('traveller', 'a', route.length)).Location);
    await node.post('/SetTimerByRetry', {
      Name: 't',
      ...webhook(receiver.url),
      TimerOptions: policy(60, route.length),
    });
    await node.start('kid', 'purged', 'private');
    await node.command('purged', 'terminate');
    await node.send('DELETE', instancePath('purged'));

    for (const kind of route) {
      await node.settle();
      const [history, list] = [await node.history('a'), (await node.get('/api/v1/instances?limit=1')).body];
      await node.stop();
      const storeUrl = await newStoreUrl(kind);
      const { code, stderr } = await perdure([
        'copy-store',
        '--from',
        node.options.storeUrl,
        '--to',
        storeUrl,
      ]);
      expect([code, stderr]).toEqual([0, expect.stringMatching(/events so far\.\n.*Copied \d+ events/s)]);
      expect(stderr).not.toContain('test-password');

      node = await startNode([traveller, kid], { storeUrl, clock, apiKey: 'k' });
      expect((await node.get(`${instancePath('a')}/result${search}`)).status).toBe(202);
      node.defaultHeaders = { 'x-functions-key': 'k' };
      expect(await node.history('a')).toEqual(history);
      expect((await node.get(`/api/v1/instances?cursor=${list.cursor}`)).status).toBe(400);
      await node.raise('a', 'stop', kind);
      await node.pass(60_000);
    }
    await node.raise('kid', 'go', 'home');
    expect([await node.output('a'), work.mock.calls.length]).toEqual([['once', ...route, 'home'], 1]);
    expect([(await node.output('t')).ticks, receiver.calls.length]).toEqual([route.length, route.length]);
    expect(JSON.stringify((await collect(node.store)).seen)).not.toContain('private');
  });

  it('keeps every field and the order, leaves out what was removed, and fits a lower cap', async () => {
    const source = await openTestStore(await newStoreUrl('esdb'));
    const large = { data: JSON.stringify({ name: 'x'.repeat(400_000) }) };
    await source.append('a', NO_STREAM, records(1, 3));
    await source.append('gone', NO_STREAM, records(1, 1));
    for (let version = 0; version < 5; version++)
      await source.append('b', version, [record(version + 1, { ...large, span: [1, 5] })]);
    await source.append('a', 3, records(4, 1));
    await source.truncate('a', 3);
    await source.delete('gone');
    const expected = (await collect(source)).seen.filter(
      ({ stream, revision }) => stream === 'b' || (stream === 'a' && revision >= 3),
    );
    const kept = (events) =>
      events
        .filter(({ type }) => type !== 'CopyStarted')
        .map((event) => ({ ...event, position: 0, streamVersion: 0 }));

    for (const kind of ['sqlite', 'esdb']) {
      const target = await openTestStore(await newStoreUrl(kind));
      expect(await copyStore(source, target, hooks)).toBe(7);
      const copied = kept((await collect(target)).seen);
      const inOrder = (events) =>
        kind === 'sqlite' ? events : events.toSorted((x, y) => x.id.localeCompare(y.id));
      expect(inOrder(copied)).toEqual(inOrder(kept(expected)));
    }
  });

  it('leaves a copy that was cut short unservable, and finishes it when run again', async () => {
    const node = await startNode([workflow('w', async (_ctx, n) => n)]);
    for (let n = 0; n < 10; n++) await node.start('w', `i${n}`, n);
    await node.stop();
    const storeUrl = await newStoreUrl('postgres');
    const [source, target] = [await openTestStore(node.options.storeUrl), await openTestStore(storeUrl)];
    const append = target.append.bind(target);
    target.append = (stream, ...rest) => (stream === 'instance-i5' ? away() : append(stream, ...rest));
    await expect(copyStore(source, target, hooks)).rejects.toThrow(/"instance-i5" could not be copied/);
    await source.close();
    await expect(startNode([], { storeUrl })).rejects.toThrow(/unfinished copy/);

    // The source is served again meanwhile, and purges what has already been copied.
    await node.boot();
    await node.send('DELETE', instancePath('i0'));
    await node.settle();
    await node.stop();
    expect((await perdure(['copy-store', node.options.storeUrl, storeUrl])).code).toBe(0);
    expect((await target.read('instance-i0', { direction: 'forward', limit: 9 }))[0].type).toBe(
      'InstancePurged',
    );
    const moved = await startNode([], { storeUrl });
    for (let n = 1; n < 10; n++)
      expect(await moved.eventTypes(`i${n}`)).toEqual(['InstanceStarted', 'InstanceCompleted']);
  });

  it('can serve a copy that begins in the middle of a split turn', async () => {
    const source = await openTestStore(await newStoreUrl('sqlite'));
    await source.append(
      'instance-a',
      NO_STREAM,
      [1, 2, 3, 4].map((revision) => record(revision, { span: [1, 4] })),
    );
    await source.truncate('instance-a', 4);
    const storeUrl = await newStoreUrl('esdb');
    await copyStore(source, await openTestStore(storeUrl), hooks);
    expect((await (await startNode([], { storeUrl })).get('/api/v1/ServiceMetas/Health')).body.Status).toBe(
      0,
    );
  });

  it('refuses a source that is missing or running, and a target that is in use', async () => {
    const refusal = async (from, to) => {
      const { code, stderr } = await perdure(['copy-store', from, to]);
      return code === 1 && stderr;
    };
    const [shared, local, empty] = [
      await newStoreUrl('postgres'),
      await newStoreUrl('sqlite'),
      await newStoreUrl('sqlite'),
    ];
    expect(await refusal(shared, empty)).toMatch(/There is no store/);
    const nodes = await Promise.all(
      [shared, local].map((url) => new PerdureProcess().serve(['--store', url])),
    );
    expect(await refusal(shared, empty)).toMatch(/A node is running on the source/);
    expect(await refusal(local, empty)).toMatch(/in use by another.*Stop it first\.$/m);
    expect((await perdure(['rebuild', '--store', shared], nodes[0].directory)).stderr).toMatch(
      /in use by another.*Stop it first/,
    );
    await Promise.all(nodes.map((node) => node.kill('SIGTERM')));
    expect(await refusal(local, shared)).toMatch(/target is not empty/);
    expect(await refusal(local, local.replace('sqlite:', 'sqlite:/.'))).toMatch(/the same store/);
    expect(await refusal(shared, shared)).toMatch(/the same store/);
    expect(fs.existsSync(empty.slice('sqlite:'.length))).toBe(false);
    expect(await perdure(['rebuild', '--store', shared], nodes[0].directory)).toEqual({
      code: 0,
      stderr: expect.stringMatching(/^Rebuilt/),
    });
  });
});

describe('perdure backup', () => {
  it('copies a store under load, with all that was acknowledged before it, and the copy goes on', async () => {
    const node = await new PerdureProcess().serve(ARGS);
    let acknowledged = 0;
    let isLoading = true;
    const load = (async () => {
      for (; isLoading && acknowledged < 2000; acknowledged++)
        await node.start('family', `i${acknowledged}`, acknowledged);
    })();
    await eventually(() => acknowledged >= 30);
    const before = acknowledged;
    const restored = new PerdureProcess();
    const file = path.join(restored.directory, 'events.db');
    expect(await perdure(['backup', file], node.directory)).toEqual({
      code: 0,
      stderr: expect.stringMatching(/^Backed up \d+ events/),
    });
    isLoading = false;
    await load;

    expect([fs.readdirSync(restored.directory), fs.statSync(file).mode & 0o077]).toEqual([['events.db'], 0]);
    await restored.serve([...ARGS, '--store', 'sqlite:events.db']);
    const { items } = (await restored.get('/api/v1/instances?workflow=family&limit=1000')).body;
    expect(items.length).toBeGreaterThanOrEqual(before);
    for (const { id, input } of items) expect(await restored.output(id)).toBe(input * 3);
    expect((await perdure(['backup', '--to', file], node.directory)).stderr).toMatch(/already exists/);
  });

  it.each([
    [['backup', 'copy.db'], /There is no store at/],
    [['backup'], /Name the file/],
    [['backup', 'copy.db', '--store', 'postgres://db.test'], /database's own tools/],
  ])('explains %j', async (args, message) => {
    expect(await perdure(args)).toEqual({ code: 1, stderr: expect.stringMatching(message) });
  });
});
