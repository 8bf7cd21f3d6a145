import { once } from 'node:events';
import os from 'node:os';
import Database from 'better-sqlite3';
import { ServiceError, workflow } from 'perdure';
import { eventually } from '../support/eventually';
import { startReceiver } from '../support/receiver';
import { commandRig, serverRig } from './command-rig';

const echo = workflow('echo', (_, input) => input);
const waiting = workflow('waiting', (ctx) => ctx.waitForEvent('go'));
const portOf = (node) => Number(new URL(node.url).port);

it('starts with input from an argument, a file or stdin, and refuses what is not JSON', async () => {
  const { node, perdure, write } = await serverRig([
    echo,
    workflow({ name: 'echo', version: 2 }, () => 'second'),
  ]);
  write('in.json', Buffer.from('\ufeff"Åsa €"\r\n', 'utf16le'));
  const start = (args, options?) => perdure(['start', 'echo', ...args, '--version', '1', '--wait'], options);
  const done = await Promise.all([
    start(['-5']),
    start(['@in.json']),
    start(['-'], { stdin: '[1]' }),
    start([]),
  ]);
  expect(done.map(({ code, stdout }) => [code, stdout])).toEqual([
    [0, '-5\n'],
    [0, '"Åsa €"\n'],
    [0, '[\n  1\n]\n'],
    [0, ''],
  ]);
  const refused = await Promise.all([start(['tea']), start(['@none.json']), start(['[9007199254740993]'])]);
  expect(refused).toMatchObject([
    { code: 1, stdout: '', stderr: expect.stringMatching(/input is not valid JSON.*column 1.*'"text"'/) },
    { code: 1, stderr: 'perdure: There is no file none.json.\n' },
    { code: 1, stderr: expect.stringContaining('cannot hold exactly') },
  ]);
  expect((await node.get('/api/v1/instances')).body.items).toHaveLength(4);
});

it('tells each way that a wait ends by its exit code', async () => {
  const failing = workflow('failing', () => {
    throw new ServiceError('NotFound', 'no such\nshelf', { code: 'INSTANCE_NOT_FOUND' });
  });
  const halting = workflow('halting', (ctx) =>
    ctx.step('s', () => Promise.reject(new Error('no')), { onFailure: 'halt' }),
  );
  const { perdure } = await serverRig([failing, halting, waiting]);
  const start = (name, ...more) => perdure(['start', name, '--id', name, '--wait', ...more]);
  expect(
    await Promise.all([start('failing'), start('halting', '--json'), start('waiting', '1ms'), start('none')]),
  ).toMatchObject([
    { code: 6, stdout: '', stderr: 'Started failing.\nfailing is Failed: no such\\nshelf\n' },
    { code: 7, stdout: expect.stringContaining('"status": "Halted"') },
    { code: 8, stderr: 'Started waiting.\nwaiting is Running.\n' },
    { code: 4, stderr: expect.stringContaining('"none" is not registered') },
  ]);
});

it('controls an instance, and records who did it and why', async () => {
  let isBroken = true;
  const parent = workflow('parent', async (ctx) => {
    await ctx.step('s', () => (isBroken ? Promise.reject(new Error('broken')) : 1));
    return ctx.child(waiting, null, { id: `${ctx.instanceId}-child` });
  });
  const { node, perdure } = await serverRig([parent, waiting]);
  expect(await perdure(['start', 'parent', '--id', 'p', '--reason', 'a try'])).toEqual({
    code: 0,
    stdout: 'p\n',
    stderr: '',
  });
  await node.ended('p');
  isBroken = false;
  expect((await perdure(['retry', 'p', '--force'])).stderr).toBe('Done. p is Running.\n');
  await node.until('p-child', () => true);
  expect(JSON.parse((await perdure(['suspend', 'p', '--json', '--reason', 'lunch'])).stdout).status).toBe(
    'Suspended',
  );
  expect((await perdure(['resume', 'p'])).stderr).toBe('Done. p is Running.\n');
  expect((await perdure(['cancel', 'p', '--recursive', '--wait'])).code).toBe(0);
  expect((await node.show('p-child')).status).toBe('Canceled');
  expect(await perdure(['terminate', 'p'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Canceled'),
  });

  const name = os.userInfo().username;
  expect((await node.history('p'))[0].by).toMatchObject({ name, reason: 'a try' });
  expect((await perdure(['history', 'p'])).stdout).toMatch(
    new RegExp(`InstanceSuspended +${name} +reason="lunch"\n`),
  );
});

it("reads twins, and is not swayed by other commands' or by a switch set to false", async () => {
  const parent = workflow('parent', (ctx) => ctx.child(waiting, null, { id: 'child' }));
  const { node, perdure } = await serverRig([parent, waiting]);
  const env = { PERDURE_VERSION: '9', PERDURE_TO: 'backup.db', PERDURE_START_ID: 'p', PERDURE_JSON: 'false' };
  expect((await perdure(['start', 'parent'], { env })).stdout).toBe('p\n');
  await node.until('child', () => true);
  const terminate = (value) => perdure(['terminate', 'p'], { env: { PERDURE_TERMINATE_RECURSIVE: value } });
  expect(await terminate('perhaps')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('true or false'),
  });
  await terminate('0');
  await node.settle();
  const listed = await perdure(['list'], {
    env: { ...env, PERDURE_JSON: '1', PERDURE_LIST_STATUS: 'running' },
  });
  expect(JSON.parse(listed.stdout)).toMatchObject([{ id: 'child' }]);
});

it("lists up to a limit, and keeps users' text from the terminal", async () => {
  const nasty = '\x1b[2J\x9b2J\u202e\nforged';
  const titled = workflow({ name: 'titled', title: (text: string) => text }, (_, text) =>
    Promise.reject(new Error(text)),
  );
  const { node, perdure } = await serverRig([titled]);
  expect(await perdure(['list'])).toEqual({ code: 0, stdout: '', stderr: 'There are no instances yet.\n' });
  for (const id of ['a', 'b']) await node.start('titled', id, nasty);
  const runs = await Promise.all(
    [
      'list --limit 1',
      'status a --json',
      'status a',
      'history a',
      'export a',
      'tail --after start --limit 4',
    ].map((line) => perdure(line.split(' '))),
  );
  for (const { code, stdout } of runs) {
    expect([code, stdout]).toEqual([0, expect.stringContaining('\\u001b[2J\\u009b2J\\u202e\\nforged')]);
    expect(stdout.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  }
  expect([runs[0].stdout.split('\n').length, runs[0].stderr]).toEqual([3, expect.stringContaining('--all')]);
  expect(JSON.parse(runs[1].stdout).title).toBe(nasty);
});

it('writes large output whole, and ends quietly when the pipe closes', async () => {
  const large = workflow('large', (ctx) =>
    ctx.map(Array.from({ length: 1500 }), () => ctx.step('s', () => 'x'.repeat(2000))),
  );
  const { node, perdure, launch } = await serverRig([large], { limits: { payloadBytesMax: 2 ** 22 } });
  await node.start('large', 'a');
  const { revision } = await node.ended('a');
  expect(JSON.parse((await perdure(['export', 'a'])).stdout).events).toHaveLength(revision);
  for (const args of [
    ['history', 'a', '--json'],
    ['tail', '--after', 'start', '--json'],
  ]) {
    const run = launch(args);
    await once(run.child.stdout, 'data');
    run.child.stdout.destroy();
    expect([await run.exited, run.stderr.replace(/^Following.*\n/, '')]).toEqual([0, '']);
  }
});

it('says plainly that the server is away, is another, or wants its key', async () => {
  const { node, perdure } = await serverRig([], { apiKey: 'k' });
  const other = commandRig((await startReceiver(() => ({ status: 404, body: 'Not here' }))).url);
  expect(
    await Promise.all([
      perdure(['list']),
      perdure(['status', 'x', '--api-key', 'k']),
      other.perdure(['list']),
    ]),
  ).toMatchObject([
    { code: 5, stderr: expect.stringContaining('PERDURE_API_KEY') },
    { code: 4, stderr: expect.stringContaining('"x"') },
    { code: 3, stderr: expect.stringContaining('the right --url?') },
  ]);
  await node.stop();
  const stderr = `perdure: No server is listening at ${node.url}. Start one with "perdure serve", or name another with --url.\n`;
  for (const run of await Promise.all(
    [['tail'], ['status', 'x', '--wait'], ['verify']].map((args) => perdure(args)),
  ))
    expect(run).toEqual({ code: 3, stdout: '', stderr });
});

it("does not take another server's JSON for an answer", async () => {
  const { perdure } = commandRig((await startReceiver(() => ({ body: { ok: true } }))).url);
  for (const args of [['status', 'x'], ['list'], ['history', 'x'], ['verify']])
    expect(await perdure(args)).toEqual({
      code: 3,
      stdout: '',
      stderr: expect.stringMatching(/not Perdure's.*the right --url\?/),
    });
});

it('tails from now, and waits, across a restart of the server with no gap', async () => {
  const { node, launch } = await serverRig([echo, waiting]);
  const port = portOf(node);
  await node.start('echo', 'before');
  const tail = launch(['tail', '--json', '--type', 'InstanceStarted', '--limit', '3']);
  await eventually(() => tail.stderr.includes('Following'));
  const waiter = launch(['start', 'waiting', '--id', 'first', '--wait']);
  await eventually(() => tail.stdout.includes('first') && waiter.stderr.includes('Started'));
  // On another port, so that this is stored while the commands cannot see it.
  await node.restart();
  await node.start('echo', 'unseen');
  await eventually(() => tail.stderr.includes('gone away'));
  await node.restart({ port });
  await node.start('echo', 'after');
  await node.raise('first', 'go', 7);
  expect([await tail.exited, await waiter.exited, waiter.stdout]).toEqual([0, 0, '7\n']);
  expect(
    tail.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).subject),
  ).toEqual(['first', 'unseen', 'after']);
});

it('verifies, and names the first event that was tampered with', async () => {
  const { node, perdure } = await serverRig([echo], { auditKey: 'secret' });
  for (const id of ['a', 'b']) await node.start('echo', id, `from ${id}`);
  expect(await perdure(['verify'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Intact: \d+ events in .*\n$/),
  });
  await node.stop();
  new Database(node.file)
    .exec(`UPDATE events SET data = replace(data, 'from b', 'forged') WHERE revision = 2`)
    .close();
  await node.restart({ port: portOf(node) });
  expect(
    await Promise.all([perdure(['verify']), perdure(['verify', 'a']), perdure(['verify', 'b', '--json'])]),
  ).toMatchObject([
    {
      code: 2,
      stdout: expect.stringMatching(/Stream +instance-b\n +Revision +2\n +Event +InstanceCompleted /),
    },
    { code: 0 },
    { code: 2, stdout: expect.stringContaining('"isIntact": false') },
  ]);
});
