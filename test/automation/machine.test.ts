import { eventBus, machine } from 'perdure';
import { eventually, gate } from '../support/eventually';

const jobs = machine('job')
  .states('Init', 'Working', 'Paused', 'Finished')
  .on('Init', { Start: 'Working' })
  .on('Working', { Pause: 'Paused', Finish: 'Finished' })
  .on('Paused', { Continue: 'Working' });
const job = jobs.build({ initial: 'Init' });

it('moves by its actions to a terminal state, and restarts', async () => {
  const [one, other] = [job.create({ id: 'one' }), job.create()];
  expect(await one.dispatch('Start')).toEqual({
    machineId: 'one',
    source: 'Init',
    action: 'Start',
    target: 'Working',
  });
  expect([one.actions, one.isTerminal, other.state]).toEqual([['Pause', 'Finish'], false, 'Init']);
  for (const action of ['Pause', 'Continue', 'Finish']) await one.dispatch(action);
  expect([one.state, one.actions, one.isTerminal]).toEqual(['Finished', [], true]);
  expect([await one.restart(), one.state]).toEqual(['Init', 'Init']);
});

it.each([
  ['Init', 'Finish', 'The state "Init" of machine "job" has no action "Finish"; it has "Start".'],
  ['Init', 'constructor', expect.stringContaining('no action "constructor"')],
  ['Finished', 'Start', expect.stringContaining('it is terminal')],
])('stays in %s when it is given %s', async (state, action, message) => {
  const instance = job.create({ state });
  await expect(instance.dispatch(action)).rejects.toMatchObject({ code: 'ACTION_NOT_FOUND', message });
  expect(instance.state).toBe(state);
});

it('cannot begin in a state that it lacks', () => {
  expect(() => job.create({ state: 'Done' })).toThrow('The machine "job" has no state "Done".');
});

it('calls back in order after a transition, and undoes it if a callback throws', async () => {
  const calls = [];
  const instance = jobs
    .onTransition(async ({ action }) => calls.push(`${action} gave ${await instance.state}`))
    .onTransition(({ action }) =>
      action === 'Pause' ? Promise.reject(new Error('No rest.')) : calls.push('then'),
    )
    .build({ initial: 'Init' })
    .create();
  await instance.dispatch('Start');
  await expect(instance.dispatch('Pause')).rejects.toThrow('No rest.');
  expect([calls, instance.state]).toEqual([['Start gave Working', 'then', 'Pause gave Paused'], 'Working']);
  expect((await instance.dispatch('Finish')).target).toBe('Finished');
});

it('takes overlapping dispatches in turn', async () => {
  const held = gate();
  const keys = new Set();
  const instance = jobs
    .onTransition((_, { idempotencyKey }) => keys.add(idempotencyKey) && held.opened)
    .build({ initial: 'Init' })
    .create();
  const all = Promise.all(['Start', 'Pause', 'Continue'].map((action) => instance.dispatch(action)));
  await eventually(() => keys.size > 0);
  expect(instance.state).toBe('Working');
  held.open();
  expect((await all).map(({ target }) => target)).toEqual(['Working', 'Paused', 'Working']);
  expect(keys.size).toBe(3);
});

it('publishes its starts and its transitions, and works on with a stopped bus', async () => {
  const events = eventBus();
  const seen = [];
  events.on('*', (event) => seen.push(event));
  const instance = job.create({ id: '7', events });
  await instance.dispatch('Start');
  await instance.dispatch('Start').catch(() => undefined);
  await instance.restart();
  await events.stop();
  await instance.dispatch('Start');
  const init = { name: 'MachineInit', caller: 'job', machineId: '7', state: 'Init' };
  expect(seen).toMatchObject([
    init,
    { name: 'MachineTransition', machineId: '7', source: 'Init', action: 'Start', target: 'Working' },
    init,
  ]);
  expect([instance.state, events.metrics.rejected]).toEqual(['Working', 1]);
});

it('lists every fault of a definition when it is built', () => {
  const faulty = machine('job')
    .states('A', 'A', '')
    .on('A', { go: 'Nowhere', '': 'A' })
    .on('A', { go: 'A' })
    .on('B', 'A')
    .onTransition('log');
  const faults = [
    'state "A": is declared twice',
    'state "": must be text of 1 to 200 characters',
    'state "A", action "go": "Nowhere" is not a declared state',
    'state "A", action "": must be text of 1 to 200 characters',
    'state "A", action "go": is linked twice',
    'state "B": has links, but is not declared',
    'state "B": needs its links as an object of targets by action',
    'initial: is missing: write build({ initial: <a state> })',
    'onTransition: takes a function',
  ];
  expect(() => faulty.build()).toThrow(`The machine "job" is not valid. ${faults.join('; ')}`);
  expect(() => machine('').states('A').build({ initial: 'B' })).toThrow(
    /"B" is not a declared state; .*needs a name/,
  );
});
