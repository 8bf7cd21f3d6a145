import { nodeCalling, resumeRecorded } from '../support/recorded-histories';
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

describe.each(Object.keys(KINDS))('a recorded %s timer', (kind) => {
  it.each([
    ['new', 0, [], ['/tick', '/tick', '/done']],
    ['asleep', 70, [200], ['/tick', '/done']],
    ['retrying', 61, [503], ['/tick', '/tick', '/done']],
    ['polling', 61, [polling], ['/poll', '/tick', '/done']],
    ['completing', 121, [200, 200, 503], ['/done']],
  ])('that is %s finishes', async (moment, seconds, replies, remainingCalls) => {
    const play = async () => {
      const { node } = await nodeCalling(({ number }) => replies[number - 1]);
      await node.post(...KINDS[kind]);
      await node.pass(seconds * 1000);
      return node;
    };
    const { node, receiver } = await resumeRecorded(`${kind}-timer-${moment}`, { seconds, play });
    await node.pass(300_000);
    expect(await node.output('t')).toEqual({ reason: 'TickLimit', ticks: 2, completionWebhook: 200 });
    expect(receiver.calls.map((call) => call.path)).toEqual(remainingCalls);
  });
});
