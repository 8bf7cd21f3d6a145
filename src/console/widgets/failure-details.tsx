import type { VNode } from 'preact';
import type { Failure } from '../../domain/failure';
import { Payload } from './payload';

export function FailureDetails({ failure }: { failure: Failure }): VNode {
  const { name, type, code, message, stack, response, cause } = failure;
  return (
    <div class="failure">
      <p>
        <span class="mono">{[name, type, code].filter(Boolean).join(' · ')}:</span> <bdi>{message}</bdi>
      </p>
      {(stack ?? response ?? cause) !== undefined && (
        <details>
          <summary>Details</summary>
          {stack !== undefined && (
            <div class="code-block">
              <pre tabIndex={0}>{stack}</pre>
            </div>
          )}
          {response !== undefined && <Payload label="Response" value={response} />}
          {cause && <FailureDetails failure={cause} />}
        </details>
      )}
    </div>
  );
}
