import type { InstanceState } from '../domain/instance/state';
import type { ProjectionListener } from '../projections/projections';
import type { Logger } from './logger';

/** Logs endings and halts as the log shows them, so that nothing is reported before it is durable. */
export function instanceLog(logger: Logger): ProjectionListener {
  return {
    onFinished({ id, run }: InstanceState): void {
      const fields = { instanceId: id, workflow: run?.opening.workflow, correlationId: run?.correlationId };
      if (run?.outcome?.status === 'Failed')
        logger.warn({ ...fields, error: run.outcome.error.message }, 'Instance failed');
      else logger.debug({ ...fields, status: run?.outcome?.status }, 'Instance finished');
    },
    onHalted({ id, run }: InstanceState): void {
      const { opening, correlationId, halt } = run ?? {};
      logger.error(
        {
          instanceId: id,
          workflow: opening?.workflow,
          correlationId,
          code: halt?.code,
          error: halt?.message,
        },
        'Instance halted',
      );
    },
  };
}
