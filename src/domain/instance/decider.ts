import type { Decider } from '../decider';
import type { InstanceCommand } from './commands';
import { decide } from './decide';
import type { InstanceEvent } from './events';
import { evolve } from './evolve';
import { initialState, type InstanceState } from './state';

export const instanceDecider: Decider<InstanceState, InstanceCommand, InstanceEvent> = {
  category: 'instance',
  initial: initialState,
  decide,
  evolve,
  isIncidental: (type) => /^(StartTimeReached|TimerFired|StepResumed|\w+TimedOut)$/.test(type),
  opensGeneration: (type) =>
    type === 'InstanceStarted' ||
    type === 'InstanceContinuedAsNew' ||
    type === 'InstanceRewound' ||
    type === 'InstanceForked' ||
    type === 'InstancePurged',
};
