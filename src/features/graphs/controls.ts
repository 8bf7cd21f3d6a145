import { Injectable } from '@nestjs/common';
import { CommandBus, QueryBus } from '@nestjs/cqrs';
import type { Cause } from '../../domain/cause';
import { keyFault } from '../../domain/entity/entity-id';
import { orIfNotFound, quote, Refusal } from '../../domain/refusal';
import { MINUTE_MS } from '../../domain/time';
import { GetEntityQuery } from '../../engine/entities/entity-query.handlers';
import { Environment } from '../../engine/environment';
import { StartInstanceCommand } from '../../engine/instances/commands';
import { GetInstanceQuery } from '../../engine/instances/queries';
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
    const { state } = await this.queryBus.execute(query).catch(orIfNotFound({ state: 'ready' }));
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
    const { id } = await this.commandBus.execute(
      new StartInstanceCommand(CONTROL_WORKFLOW, { ...change }, { isOwn: true, cause }),
    );
    const { outcome } = await this.queryBus.execute(new GetInstanceQuery(id, MINUTE_MS));
    if (outcome?.status !== 'Completed')
      throw new Refusal('UNAVAILABLE', `The change has yet to be applied. It is the instance ${quote(id)}.`);
  }
}
