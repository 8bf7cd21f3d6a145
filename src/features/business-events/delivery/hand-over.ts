import { instanceIdFault } from '../../../domain/instance/instance-id';
import { quote, Refusal } from '../../../domain/refusal';
import { traceHeaders } from '../../../domain/trace';
import type { InternalStepContext } from '../../../sdk/internal-context';
import { Catalog, type Subscription } from '../catalog/catalog';
import { secretOf, type Sign } from '../catalog/credentials';
import { METADATA } from '../contract/contract';
import { isSameName } from '../names';
import { recipientsOf, versionOf, type Message, type Recipient } from '../publishing/accept';
import { translate } from '../translation/translate';
import { fillIdTemplate } from './id-template';

export interface Delivery {
  readonly message: Message;
  readonly recipient: Recipient;
}

/** Where a delivery went. */
export type Target = Pick<Subscription, 'url' | 'workflow' | 'raise' | 'instanceId'>;

/** Where the subscription points now, so that mending a URL mends what is waiting. If it is gone, where it last pointed. */
export function currentRecipient({ message, recipient }: Delivery, catalog: Catalog): Recipient {
  const recipients = recipientsOf(versionOf(message.metaData), catalog);
  return recipients.find(({ client }) => isSameName(client, recipient.client)) ?? recipient;
}

/** One attempt. */
export async function handOver(
  delivery: Delivery,
  sign: Sign,
  { node, signal, correlationId, trace }: InternalStepContext,
): Promise<Target> {
  const { metaData } = delivery.message;
  const catalog = await Catalog.read(node);
  const { client: name, url, workflow, raise = '', instanceId } = currentRecipient(delivery, catalog);
  const client = catalog.client(name);
  if (!client) throw new Refusal('INVALID_INPUT', `${quote(name)} is no longer among the clients.`);
  const body = { ...(await translate(delivery.message, name, catalog, node)), [METADATA]: metaData };
  if (url !== undefined) {
    const headers = {
      'Content-Type': 'application/json; charset=utf-8',
      'X-Correlation-ID': correlationId,
      'Idempotency-Key': metaData.MessageId,
      ...traceHeaders(trace),
    };
    const secret = secretOf(client, sign);
    await node.sendWebhook(
      { url, secret, id: metaData.MessageId, headers, body: JSON.stringify(body) },
      signal,
    );
    return { url };
  }
  const id = instanceId === undefined ? undefined : fillIdTemplate(instanceId, body);
  // A payload must not reach the engine's own instances.
  const fault = id === undefined ? undefined : instanceIdFault(id, Infinity);
  if (fault) throw new Refusal('INVALID_INPUT', `The instance id ${quote(id ?? '')} ${fault}.`);
  if (workflow !== undefined) {
    const start = {
      workflow,
      input: body,
      id,
      idempotencyKey: `${metaData.MessageId}:${name.toLowerCase()}`,
      trace,
    };
    return { workflow, instanceId: await node.startInstance(start, correlationId) };
  }
  await node.raiseEvent(id ?? '', raise, body, correlationId);
  return { raise, instanceId: id };
}
