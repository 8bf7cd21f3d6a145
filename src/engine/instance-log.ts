import type { ProjectionListener } from '../projections/log-folder';
import type { LogFields, Logger } from './logger';

const LEVELS = { verbose: 'debug', info: 'info', warn: 'warn', error: 'error', critical: 'error' } as const;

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
        case 'StepHalted':
          return logger.error(
            about({ step: data.name, sequence: data.sequence, error: data.error.message }),
            'Step failed and has halted',
          );
        case 'StepFellBack':
          return logger.warn(
            about({ step: data.name, error: data.error.message }),
            'Step failed and fell back',
          );
        case 'LogWritten':
          return logger[LEVELS[data.severity]](
            about({ step: data.step?.name, entry: data.message, data: data.data }),
            'Workflow log',
          );
        case 'InstanceHalted':
          return logger.error(about({ code: data.code, error: data.message }), 'Instance halted');
        case 'InstanceFailed':
          return logger.warn(about({ error: data.error.message }), 'Instance failed');
        case 'InstanceCompleted':
        case 'InstanceCanceled':
        case 'InstanceTerminated':
          return logger.debug(about({ status: run?.outcome?.status }), 'Instance finished');
        default:
      }
    },
  };
}
