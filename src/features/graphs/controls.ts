import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import { keyFault } from '../../domain/entity/entity-id';
import { orIf, quote, Refusal } from '../../domain/refusal';
import { GetEntityQuery } from '../../engine/entities/entity-query.handlers';
import { Environment } from '../../engine/environment';
import { runChange } from '../../engine/instances/run-change';
import { CONTROL_WORKFLOW, SWITCH_ENTITIES } from './names';
import type { SwitchChange, SwitchState } from './switches';

type Switch = Omit<SwitchChange, 'state'>;

/** The switches, from outside. */
@Injectable()
export class Controls {
  constructor(
    private readonly commandBus: CommandBus,
    private readonly queryBus: QueryBus,
    private readonly environment: Environment,
  ) {}

  async stateOf({ scope, key }: Switch): Promise<SwitchState> {
    const query = new GetEntityQuery(SWITCH_ENTITIES[scope], key);
    const { state } = await this.queryBus.execute(query).catch(orIf('ENTITY_NOT_FOUND', { state: 'ready' }));
    return state as SwitchState;
  }

  async assertReady(which: Switch): Promise<void> {
    const state = await this.stateOf(which);
    if (state !== 'ready')
      throw new Refusal(
        'ON_HOLD',
        `The ${which.scope} key ${quote(which.key)} is ${state}. Set it to ready first.`,
      );
  }

  /** Once it resolves, no step begins against the new state. */
  async change(change: SwitchChange, cause: Cause): Promise<void> {
    const fault = keyFault(change.key, this.environment.limits.idCharactersMax);
    if (fault) throw new Refusal('INVALID_INPUT', `The key ${fault}.`);
    await runChange(this.commandBus, this.queryBus, {
      workflow: CONTROL_WORKFLOW,
      input: { ...change },
      cause,
    });
  }
}
