import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JsonObject } from '../../domain/json';
import { postJson } from '../api/request';
import type { JsonSchema } from '../api/shapes';
import { exampleOf } from '../start/example-input';
import { useGet } from '../state/use-query';
import { useSubmission } from '../state/use-submission';
import { Badge } from '../widgets/badge';
import { ChoiceField, CodeField } from '../widgets/fields';
import { Awaiting, ErrorNotice } from '../widgets/notices';
import { Payload } from '../widgets/payload';
import { eventsUrl, segmentsOf, type EventVersion } from './event-shapes';

interface TestResult {
  readonly Verified: boolean;
  readonly Errors?: readonly string[];
  readonly Translations?: JsonObject;
}

export function TestBenchForm({ version }: { version: EventVersion }): VNode {
  const schema = useGet<JsonSchema>(eventsUrl(['Events', ...segmentsOf(version), 'Schema']));
  const [result, setResult] = useState<TestResult>();
  const [clientName, setClientName] = useState(version.publishers[0]?.client);
  const { isBusy, error, onSubmit } = useSubmission(async ({ payload }) => {
    setResult(undefined);
    setResult(
      await postJson(eventsUrl(['TestBench', ...segmentsOf(version), 'Publish'], { clientName }), payload),
    );
  });
  if (!schema.data) return <Awaiting error={schema.error} />;
  return (
    <form class="card form" aria-label="Test bench" onSubmit={onSubmit}>
      <h2>Test bench</h2>
      {version.publishers.length > 1 && (
        <ChoiceField
          name="client"
          label="Publisher"
          options={version.publishers.map(({ client }) => [client, client])}
          chosen={clientName}
          onChoose={setClientName}
        />
      )}
      <CodeField
        name="payload"
        label="Payload"
        rows={8}
        hint="It is checked against the contract. Nothing is delivered."
        initial={JSON.stringify(exampleOf(schema.data), null, 2)}
      />
      <ErrorNotice error={error} />
      <div class="stack" aria-live="polite">
        {result && <Findings result={result} />}
      </div>
      <footer>
        <button class="button primary" disabled={isBusy}>
          Test
        </button>
      </footer>
    </form>
  );
}

function Findings({ result: { Verified, Errors = [], Translations = {} } }: { result: TestResult }): VNode {
  return (
    <>
      <p>
        <Badge state={Verified ? 'Verified' : 'Not verified'} tone={Verified ? 'good' : 'bad'} />
      </p>
      <ul class="listing" aria-label="Faults">
        {Errors.map((fault) => (
          <li class="verbatim">{fault}</li>
        ))}
      </ul>
      {Object.entries(Translations).map(([client, payload]) => (
        <Payload key={client} label={`As ${client} would get it`} value={payload} />
      ))}
    </>
  );
}
