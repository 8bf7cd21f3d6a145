import { Injectable } from '@nestjs/common';
import type { RunOpened } from '../../domain/instance/event-groups';
import { ReplayExecutor } from '../../sdk/replay/replay-executor';
import { Environment } from '../environment';
import { Links } from '../links';
import { WorkflowRegistry } from './workflow-registry';

/** Executors for looking at what code would do. Nothing that they ask for is recorded or run. */
@Injectable()
export class Rehearsals {
  constructor(
    private readonly environment: Environment,
    private readonly registry: WorkflowRegistry,
    private readonly links: Links,
  ) {}

  /** Nothing if this node lacks the code. */
  executorsFor(instanceId: string, opened: RunOpened): (() => ReplayExecutor) | undefined {
    const definition = opened.data.remote
      ? undefined
      : this.registry.find(opened.data.workflow, opened.data.version);
    const ignore = (): undefined => undefined;
    return (
      definition &&
      ((): ReplayExecutor =>
        new ReplayExecutor({
          definition,
          instanceId,
          opened,
          limits: this.environment.limits,
          warn: ignore,
          onStrayed: ignore,
          callbackUrlFor: (link) => this.links.callbackUrl(link) ?? '',
          sign: (purpose, text) => this.links.sign(purpose, text),
        }))
    );
  }
}
