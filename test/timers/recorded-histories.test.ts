// Timers stored by any release must go on under this code. A fixture is never edited: to add one, add its case
// and run this file with PERDURE_RECORD_HISTORIES=1.
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { NO_STREAM } from '../../src/store/event-store';
import { SqliteStore } from '../../src/store/sqlite/sqlite-store';
import { startReceiver } from '../support/receiver';
import { startNode } from '../support/test-node';
import { policy, webhook } from '../support/timers';

const common = {
  Name: 't',
  ...webhook('http://receiver.test/tick', { PollIf202: true, RetryOptions: policy(5, 3) }),
  CompletionWebhook: webhook('http://receiver.test/done', { RetryOptions: policy(5, 3) }),
};
const KINDS = {
  cron: ['/SetTimerByCRON', { ...common, CRON: '0 * * * * ?', MaxNumberOfAttempts: 2 }],
  retry: ['/SetTimerByRetry', { ...common, TimerOptions: policy(60, 2) }],
};
const polling = { status: 202, headers: { location: '/poll' } };

/** The receiver's port differs from run to run, so the recorded host is connected to it by a test double. */
async function nodeCalling(respond) {
  const receiver = await startReceiver(respond);
  const network = { resolve: async () => [], connect: () => net.connect(receiver.port, '127.0.0.1') };
  return { receiver, node: await startNode([], { network }) };
}

describe.each(Object.keys(KINDS))('a recorded %s timer', (kind) => {
  it.each([
    ['new', 0, [], ['/tick', '/tick', '/done']],
    ['asleep', 70, [200], ['/tick', '/done']],
    ['retrying', 61, [503], ['/tick', '/tick', '/done']],
    ['polling', 61, [polling], ['/poll', '/tick', '/done']],
    ['completing', 121, [200, 200, 503], ['/done']],
  ])('that is %s finishes', async (moment, seconds, replies, remainingCalls) => {
    const file = path.join(__dirname, `../fixtures/histories/format-1/${kind}-timer-${moment}.json`);
    if (process.env.PERDURE_RECORD_HISTORIES && !fs.existsSync(file))
      await record(file, kind, seconds, replies);

    const { node, receiver } = await nodeCalling();
    await node.stop();
    const store = SqliteStore.open(node.file);
    await store.append('instance-t', NO_STREAM, JSON.parse(fs.readFileSync(file, 'utf8')));
    await store.close();
    await node.restart({ downMs: seconds * 1000 });
    await node.pass(300_000);
    expect(await node.output('t')).toEqual({ reason: 'TickLimit', ticks: 2, completionWebhook: 200 });
    expect(receiver.calls.map((call) => call.path)).toEqual(remainingCalls);
  });
});

async function record(file, kind, seconds, replies) {
  const { node } = await nodeCalling(({ number }) => replies[number - 1]);
  await node.post(...KINDS[kind]);
  await node.pass(seconds * 1000);
  const events = await node.store.read('instance-t', { direction: 'forward', limit: 1000 });
  const lines = events.map((event) =>
    JSON.stringify({ ...event, position: undefined, stream: undefined, streamVersion: undefined }),
  );
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, `[\n${lines.join(',\n')}\n]\n`);
}
