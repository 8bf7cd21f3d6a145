// Random graphs, with failures, webhooks and restarts, do what a small model of the rules says.
import fc from 'fast-check';
import { range, SECOND } from '../support/workflows';
import { expectStatus, graphRig, M, retries } from './graph-rig';

const SEED = 20_270_105;
const GRAPHS = 40;
const MOVES_MAX = 2000;

const someOf = fc.array(fc.boolean(), { minLength: 8, maxLength: 8 });
const step = fc.record({
  children: someOf,
  branch: someOf,
  waitsForAll: fc.constantFrom(true, true, false),
  stops: fc.boolean(),
  hasRetry: fc.boolean(),
  group: fc.constantFrom(null, null, 'g'),
  fate: fc.constantFrom(
    'succeeds',
    'succeeds',
    'succeeds',
    'is refused',
    'fails once',
    'fails always',
    'is called back',
    'is never called back',
  ),
});

/** Step n may have later ones as children. Its branch is used for whichever list its fate calls for. */
function resolved(steps) {
  return steps.map((each, n) => {
    const children = range(steps.length).filter(
      (child) => child > n && child < n + 4 && each.children[child],
    );
    return { ...each, n, children, branch: children.filter((child) => each.branch[child]) };
  });
}

function toJson({ n, children, branch, waitsForAll, stops, hasRetry, group, fate }) {
  return {
    StepNumber: n,
    SubSteps: children,
    CalloutUrl: '{api}/<StepNumber>',
    WaitForAllParents: waitsForAll,
    ScaleGroupId: group,
    RetryOptions: hasRetry ? retries(1, 1, { TimeOutSeconds: 1e6 }) : null,
    StopOnCalloutFailure: stops,
    StopOnWebhookTimeout: stops,
    SubStepsToRunForCalloutFailure: branch,
    SubStepsToRunForWebhookTimeout: branch,
    EnableWebhook: fate.includes('called back'),
    WebhookTimeoutSeconds: fate === 'is called back' ? 1e6 : 2,
    WebhookSubStepsMapping: [{ WebhookAction: 'go', SubStepsToRunForAction: branch }],
  };
}

/** How often each step runs in one loop, and how it ends. Order does not matter to either. */
function model(steps) {
  const signals = steps.map(() => 0);
  return steps.map(({ n, children, branch, waitsForAll, stops, hasRetry, fate }) => {
    const parents = steps.filter((other) => other.children.includes(n)).length;
    const runs = parents === 0 ? 1 : waitsForAll ? Math.floor(signals[n] / parents) : signals[n];
    const isPlain = fate === 'succeeds' || (fate === 'fails once' && hasRetry);
    const outcome =
      isPlain || fate === 'is called back'
        ? 'Succeeded'
        : fate === 'is never called back'
          ? 'TimedOut'
          : 'Failed';
    const signalled =
      outcome !== 'Succeeded' && stops ? [] : isPlain || branch.length === 0 ? children : branch;
    for (const child of signalled) signals[child] += runs;
    return runs === 0 ? ['Skipped'] : Array(runs).fill(outcome);
  });
}

it(`${GRAPHS} graphs from seed ${SEED} run as the model says`, async () => {
  const world = {
    steps: [],
    held: [],
    webhooks: [],
    failedOnce: new Set(),
    executions: new Set(),
    restarts: 0,
    outcomes: new Set(),
  };
  const { node, receiver, logs, get, statusOf } = await graphRig(({ body }, response) => {
    const envelope = JSON.parse(body);
    world.executions.add(`${envelope.RunId} ${envelope.SubOrchestrationId}`);
    world.held.push({ envelope, response });
  });
  const port = Number(new URL(node.url).port);
  await get('ScaleGroup/g/2');

  const answer = ({ envelope: { StepNumber, SubOrchestrationId, Webhook }, response }) => {
    const { fate } = world.steps[StepNumber];
    const failsNow =
      fate === 'fails always' || (fate === 'fails once' && !world.failedOnce.has(SubOrchestrationId));
    world.failedOnce.add(SubOrchestrationId);
    if (fate === 'is called back') world.webhooks.push(Webhook);
    response.writeHead(failsNow ? 503 : fate === 'is refused' ? 400 : 200).end();
  };
  /** Until every call that the run has under way is held by the receiver. */
  const settled = async (id) => {
    await node.settle({ stepsMayRun: true });
    return node.until(id, ({ waitingFor }) => {
      const active = waitingFor.filter(({ kind, until }) => ['http', 'step'].includes(kind) && !until);
      return active.length === world.held.length && active.every(({ kind }) => kind === 'http');
    });
  };

  let count = 0;
  const graphs = fc.array(step, { minLength: 3, maxLength: 8 }).map(resolved);
  const choiceLists = fc.array(fc.nat(1000), { minLength: 30, maxLength: 30 });
  const property = fc.asyncProperty(
    graphs,
    fc.integer({ min: 1, max: 2 }),
    choiceLists,
    async (steps, loops, choices) => {
      const id = `r${count++}`;
      Object.assign(world, { steps, executions: new Set() });
      const definition = { WorkflowName: 'w', MergeFields: { api: receiver.url }, Steps: steps.map(toJson) };
      expectStatus(
        await node.post(`${M}/QuickInsertAndStartWorkflow/w/${id}?loop=${loops}`, definition),
        202,
      );
      for (let move = 0; (await settled(id)).status !== 'Completed'; move++) {
        expect(move).toBeLessThan(MOVES_MAX);
        expect(
          world.held.filter(({ envelope }) => steps[envelope.StepNumber].group).length,
        ).toBeLessThanOrEqual(2);
        const choice = choices[move % choices.length] + Math.floor(move / choices.length);
        if (choice % 17 === 0 && move < choices.length) {
          world.held = [];
          world.restarts += 1;
          await node.restart({ port, cachedInstancesMax: choice % 2 ? 0 : 5000 });
        } else if (world.webhooks.length > 0 && (choice % 2 || world.held.length === 0))
          expect(await statusOf(`${world.webhooks.splice(choice % world.webhooks.length, 1)}/go`)).toBe(200);
        else if (world.held.length > 0) answer(world.held.splice(choice % world.held.length, 1)[0]);
        else await node.pass(SECOND, { stepsMayRun: true });
      }
      const [items, expected] = [await logs(id), model(steps)];
      for (const loop of range(loops)) {
        const ofLoop = items.filter((item) => item.loop === loop + 1);
        expect(
          steps.map(({ n }) =>
            ofLoop.filter(({ stepNumber }) => stepNumber === n).map(({ outcome }) => outcome),
          ),
        ).toEqual(expected);
      }
      expect(world.executions.size).toBe(
        loops * expected.flat().filter((outcome) => outcome !== 'Skipped').length,
      );
      for (const outcomes of expected) world.outcomes.add(outcomes.length > 1 ? 'repeated' : outcomes[0]);
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: GRAPHS, endOnFailure: true });
  await node.settle();
  expect((await node.get('/api/v1/throttles/perdure.scaleGroup:g')).body).toMatchObject({
    heldCount: 0,
    waitingCount: 0,
  });
  expect([world.restarts > 10, [...world.outcomes].sort()]).toEqual([
    true,
    ['Failed', 'Skipped', 'Succeeded', 'TimedOut', 'repeated'],
  ]);
});
