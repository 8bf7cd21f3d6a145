import { nodeCalling, resumeRecorded } from '../support/recorded-histories';
import { HOUR } from '../support/workflows';
import { M, outcomesOf, retries, stepsOf } from './graph-rig';

const MergeFields = { api: 'http://receiver.test' };

it('a recorded graph, in its second loop and in every kind of wait, finishes', async () => {
  const play = async () => {
    const { node } = await nodeCalling(({ path }) =>
      path === '/2/2' ? 503 : path === '/3/2' ? { status: 202, headers: { location: '/poll' } } : 200,
    );
    const Steps = stepsOf('1>2,3,4,5 2>6 3>6 4>6 5>6', {
      all: { CalloutUrl: '{api}/<StepNumber>/<Loop>', RetryOptions: retries(10, 1) },
      4: { EnableWebhook: true, WebhookId: 'fixed', ScaleGroupId: 'g' },
      5: { ScaleGroupId: 'g' },
    });
    await node.get(`${M}/ScaleGroup/g/1`);
    await node.post(`${M}/QuickInsertAndStartWorkflow/w/a?loop=2`, { WorkflowName: 'w', MergeFields, Steps });
    await node.settle();
    await node.get(`${M}/webhooks/fixed`);
    await node.settle();
    return node;
  };
  const { node, receiver } = await resumeRecorded('graph-waiting', { seconds: 60, play });
  await node.settle();
  expect((await node.get(`${M}/webhooks/fixed`)).status).toBe(200);
  expect((await node.output('a')).counts).toMatchObject({ Succeeded: 12 });
  expect(receiver.calls.map(({ path }) => path).sort()).toEqual(['/2/2', '/5/2', '/6/2', '/poll']);
  expect((await node.get(`${M}/GetStepLogs/a`)).body.items).toHaveLength(12);
});

it('a recorded paused graph is woken by a recorded change that was cut off', async () => {
  const play = async () => {
    const { node } = await nodeCalling();
    await node.get(`${M}/GlobalControl/pause/g`);
    await node.post(`${M}/QuickInsertAndStartWorkflow/w/a/g`, {
      WorkflowName: 'w',
      MergeFields,
      Steps: stepsOf('1>2'),
    });
    await node.settle();
    await new Promise((resolve) => {
      node.aroundAppend = (append, _stream, events) =>
        events.some(({ type }) => type === 'NudgeSent')
          ? (resolve(), Promise.reject(new Error('crash')))
          : append();
      void node.get(`${M}/GlobalControl/ready/g`);
    });
    return node;
  };
  const { node } = await resumeRecorded('graph-paused', { seconds: 0, play });
  expect(outcomesOf(await node.output('a'))).toBe('1 Succeeded, 2 Succeeded');
});

it('a recorded project of the old dialect sends its callout again', async () => {
  const play = async () => {
    const { node } = await nodeCalling();
    const step = {
      StepId: 1,
      CalloutUrl: '{api}/1',
      CallbackAction: 'go',
      ActionTimeoutSeconds: 30,
      RetryOptions: { DelaySeconds: 5, MaxRetries: 2, TimeOutSeconds: 600 },
    };
    await node.post('/api/InsertOrUpdateProject', { ProjectName: 'p', MergeFields, Steps: [step] });
    await node.get(`${M}/Start/p/a`);
    await node.settle();
    return node;
  };
  const { node, receiver } = await resumeRecorded('graph-old-dialect', { seconds: 0, play });
  await node.pass(HOUR);
  expect([outcomesOf(await node.output('a')), receiver.calls.length]).toEqual(['1 TimedOut', 1]);
});
