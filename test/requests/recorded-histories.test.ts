import { workflow } from 'perdure';
import { instancePath } from '../support/api-client';
import { nodeCalling, resumeRecorded } from '../support/recorded-histories';
import { at, inTurn, REQUESTS } from './request-rig';

const Callback = { Url: 'http://receiver.test/done', Context: 'c' };
const request = {
  Method: 'POST',
  Url: 'http://receiver.test/work',
  Content: '[1]',
  Metadata: { SendAfter: at(60), SendBefore: at(3600), WaitingRequestId: 'w', Callback },
};
const polling = { status: 202, headers: { location: '/poll' } };
const postponed = { status: 202, body: { TryAgainAfterMinimumSeconds: 30, ReentryAuthentication: 'token' } };
const pathsOf = (receiver) => receiver.calls.map(({ path }) => path);
const lastBodyOf = (receiver) => JSON.parse(receiver.calls.at(-1).body);

describe('a recorded request', () => {
  it.each([
    ['new', 0, [], 1, ['/work', '/done']],
    ['sending', 60, ['hang'], 1, ['/work', '/done']],
    ['retrying', 62, [503, 503], 3, ['/work', '/done']],
    ['polling', 100, [polling, polling], 1, ['/poll', '/done']],
    ['postponed', 70, [postponed], 2, ['/work', '/done']],
  ])('that is %s finishes', async (moment, seconds, replies, Executions, remainingCalls) => {
    const play = async () => {
      const { node, receiver } = await nodeCalling(({ number }) =>
        moment === 'sending' ? undefined : replies[number - 1],
      );
      await node.start('perdure.request', 'r', request);
      await node.pass(seconds * 1000, { stepsMayRun: moment === 'sending' });
      await receiver.called(replies.length);
      return node;
    };
    const { node, receiver } = await resumeRecorded(`request-${moment}`, { seconds, play });
    await node.pass(300_000);
    const { body: Response } = await node.get(`${REQUESTS}/r/Response`);
    expect(Response).toMatchObject({
      HttpStatus: 200,
      Metadata: { Executions, CompletionReason: 'Success' },
    });
    expect(pathsOf(receiver)).toEqual(remainingCalls);
    expect(lastBodyOf(receiver)).toEqual({ RequestId: 'r', Response, Context: 'c' });
  });
});

describe('a recorded callback', () => {
  const waiter = workflow('waiter', (ctx) => ctx.waitForEvent('go'));

  it.each([
    ['registered', undefined, 500],
    ['retrying', 'events/go', 200],
    ['retrying-a-failure', 'terminate', 500],
  ])('that is %s is called', async (moment, verb, HttpStatus) => {
    const play = async () => {
      const { node } = await nodeCalling(inTurn(503), [waiter]);
      await node.start('waiter', 'a');
      await node.command('a', 'callback', Callback);
      if (verb) await node.command('a', verb, verb === 'terminate' ? undefined : 7);
      await node.settle();
      return node;
    };
    const { node, receiver } = await resumeRecorded(`callback-${moment}`, { seconds: 0, play });
    if (!verb) await node.post(`${instancePath('a')}/terminate`);
    await node.pass(300_000);
    expect(pathsOf(receiver)).toEqual(['/done']);
    expect(lastBodyOf(receiver)).toMatchObject({ RequestId: 'a', Response: { HttpStatus }, Context: 'c' });
  });
});
