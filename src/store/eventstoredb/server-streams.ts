import type { AppendExpectedRevision, EventData, RecordedEvent } from '@eventstore/db-client';
import type { Connection } from './connection';

/** Resolves to the stream's new revision. Every try has the same ids and revision, which the server stores once. */
export async function appendEvents(
  connection: Connection,
  serverStream: string,
  expectedRevision: AppendExpectedRevision,
  events: EventData[],
): Promise<bigint> {
  const options = { ...connection.options, expectedRevision };
  return (await connection.call((client) => client.appendToStream(serverStream, events, options)))
    .nextExpectedRevision;
}

export function readLastRecorded(
  connection: Connection,
  serverStream: string,
): Promise<RecordedEvent | undefined> {
  const options = {
    ...connection.options,
    direction: 'backwards',
    fromRevision: 'end',
    maxCount: 1,
  } as const;
  return connection.call(async (client, signal) => {
    let last: RecordedEvent | undefined;
    await connection.readEach(client.readStream(serverStream, options), signal, ({ event }) => {
      last = event;
      return true;
    });
    return last;
  });
}
