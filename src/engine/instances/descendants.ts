import { Injectable } from '@nestjs/common';
import { QueryBus } from '@nestjs/cqrs';
import type { Run } from '../../domain/instance/state';
import { orIfRefused } from '../../domain/refusal';
import { Projections } from '../../projections/projections';
import { GetHistoryQuery, pagesOf } from './queries';

/** The state knows only the children that are awaited. The history has those of every run that is kept. */
@Injectable()
export class Descendants {
  constructor(
    private readonly queryBus: QueryBus,
    private readonly projections: Projections,
  ) {}

  /** The roots, and then the children that `isWanted` accepts, parents first. */
  async withRoots(roots: readonly string[], isWanted: (child: Run) => boolean): Promise<string[]> {
    const found = new Set(roots);
    for (const id of found) {
      const history = pagesOf((page) =>
        this.queryBus.execute(new GetHistoryQuery(id, page)).catch(orIfRefused({ items: [], cursor: null })),
      );
      for await (const events of history) {
        for (const { type, data } of events) {
          const child = type === 'ChildScheduled' ? this.projections.find(data.instanceId) : undefined;
          // The id may since have gone to a stranger.
          if (child?.run?.opening.parent?.instanceId === id && isWanted(child.run)) found.add(child.id);
        }
      }
    }
    return [...found];
  }
}
