// The commands, on instances that Microsoft's own worker runs.
import { EntityInstanceId, TaskEntity } from '@microsoft/durabletask-js';
import { replayHistories } from 'perdure/testing';
import { startHub } from '../support/durable-task';
import { commandRig } from './command-rig';
import { order } from './example/order';

class Counter extends TaskEntity {
  initializeState = () => 0;
}

const transfer = async function* (ctx, amount) {
  const doubled = yield ctx.callActivity('double', amount);
  yield ctx.entities.lockEntities(new EntityInstanceId('Counter', 'a'));
  yield ctx.waitForExternalEvent('go');
  return doubled;
};
const code = { orchestrators: { transfer }, activities: { double: (_, n) => n * 2 }, entities: { Counter } };

async function hubRig(workerCode?) {
  const hub = await startHub(workerCode, { workflows: [order] });
  return { ...hub, ...commandRig(hub.node.url) };
}

it('starts a name that is left to workers, says so, and shows what it waits for', async () => {
  const { node, client, perdure, addWorker, waiting } = await hubRig();
  expect(
    await Promise.all([
      perdure(['start', 'transfer', '21', '--id', 'a', '--version', 'beta']),
      perdure(['start', 'order', '{}', '--id', 'local']),
    ]),
  ).toEqual([
    { code: 0, stdout: 'a\n', stderr: expect.stringMatching(/no workflow "transfer".*remote workers/) },
    { code: 0, stdout: 'local\n', stderr: '' },
  ]);
  const startAt = new Date(node.clock.nowMs() + 5000);
  await client.scheduleNewOrchestration('transfer', 1, { instanceId: 'b', startAt, tags: { team: 'x' } });
  const statuses = (...lines) =>
    Promise.all(lines.map(async (line) => (await perdure(['status', ...line.split(' ')])).stdout));
  const [a, b] = await statuses('a', 'b');
  expect(a).toMatch(/Workflow +transfer beta\nRun by +remote workers\n.*Waiting for +a remote worker/s);
  expect(b).toMatch(/Workflow +transfer\nRun by.*\nTags +{"team":"x"}\n/);
  expect(b).toContain(`Waiting for  its scheduled start, at ${startAt.toISOString()}\n`);

  await addWorker(code);
  await waiting('a');
  await node.pass(5000);
  await waiting('b', 'section');
  expect(await statuses('a', 'a --at 2', 'b')).toEqual([
    expect.stringMatching(/Waiting for +an event.*\nHolding +#2 section "[^"]+"\n/),
    expect.stringMatching(/Revision +2\n(?!.*Waiting for)/s),
    expect.stringMatching(/Waiting for +#2 section "[^"]+", @counter@a\n/),
  ]);
  expect(await perdure(['raise', 'a', 'go', '--wait'])).toMatchObject({ code: 0, stdout: '42\n' });
});

it('lists, follows, exports and verifies a remote instance', async () => {
  const { node, perdure, waiting } = await hubRig(code);
  await node.start('transfer', 'a', 21);
  await waiting('a');
  const types = await node.eventTypes('a');
  const lines = ['list', 'history a', `tail a --after start --limit ${types.length}`, 'export a', 'verify a'];
  const [list, history, tail, exported, verified] = await Promise.all(
    lines.map(async (line) => (await perdure(line.split(' '))).stdout),
  );
  expect(list).toMatch(/^a +transfer +Running/m);
  for (const text of [history, tail]) {
    expect(text).toMatch(/InstanceStarted .* workflow="transfer" input=21\n/);
    expect(text).toMatch(/StepScheduled .* #1 "double" input=21\n/);
    expect(text).toMatch(/EntityLocksRequested .* entityIds=\["@counter@a"\]\n/);
  }
  expect(JSON.parse(exported).events.map(({ type }) => type)).toEqual(types);
  expect(verified).toContain(`Intact: ${types.length} events in 1 stream.`);
});

it('refuses to replay a remote instance, by id or from a file, and passes over those with --all', async () => {
  const { node, perdure, write } = await hubRig();
  for (const id of ['a', 'b', 'reused']) await node.start('transfer', id, 1);
  await node.command('reused', 'terminate');
  await node.start('order', 'reused', { item: 'tea' });
  await node.settle();
  const { stdout: exported } = await perdure(['export', 'a']);
  write('a.json', exported);
  const replay = (line) => perdure(['replay', ...line.split(' '), '--workflows', 'order.ts']);
  const refusal = /"a" is a remote instance.*cannot be replayed here/;
  const refused = { code: 1, stdout: '', stderr: expect.stringMatching(refusal) };
  expect(await Promise.all(['a', 'a.json', 'reused a'].map(replay))).toEqual([refused, refused, refused]);
  await expect(replayHistories(JSON.parse(exported), { workflows: [order] })).rejects.toThrow(refusal);

  const [all, json] = await Promise.all(['--all', '--all --every-run --json'].map(replay));
  expect(all).toMatchObject({
    code: 0,
    stdout:
      'Replayed 1 instance: 1 passed, 0 failed.\nPassed over 2 remote instances, whose code only workers have.\n',
  });
  expect(JSON.parse(json.stdout)).toEqual({ replayed: 1, passed: 1, failed: 0, remote: 2, failures: [] });
});
