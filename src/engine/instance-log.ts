import type { ProjectionListener } from '../projections/projections';
import type { LogFields, Logger } from './logger';

/** Logs trouble and endings as the log shows them, so that nothing is reported before it is durable. */
export function instanceLog(logger: Logger): ProjectionListener {
  return {
    onEvent({ id, run }, { type, data }): void {
      const about = (fields: LogFields): LogFields => ({
        instanceId: id,
        workflow: run?.opening.workflow,
        ...fields,
        correlationId: run?.correlationId,
      });
      switch (type) {
        case 'StepAttemptFailed': {
          const fields = {
            step: data.name,
            attempt: data.attempt,
            error: data.error.message,
            retryAt: data.resumeAt,
          };
          return logger.warn(about(fields), 'Step failed and will be tried again');
        }
        case 'InstanceHalted':
          return logger.error(about({ code: data.code, error: data.message }), 'Instance halted');
        case 'InstanceFailed':
          return logger.warn(about({ error: data.error.message }), 'Instance failed');
        case 'InstanceCompleted':
        case 'InstanceTerminated':
          return logger.debug(about({ status: run?.outcome?.status }), 'Instance finished');
        default:
      }
    },
  };
}
