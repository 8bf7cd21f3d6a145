import { instanceIdFault } from '../../../domain/instance/instance-id';
import { quote, Refusal } from '../../../domain/refusal';
import type { InternalStepContext } from '../../../sdk/internal-context';
import { Catalog } from '../catalog/catalog';
import { secretOf, type Sign } from '../catalog/credentials';
import { METADATA } from '../contract/contract';
import { versionOf, type Message, type Recipient } from '../publishing/accept';
import { translate } from '../translation/translate';
import { fillIdTemplate } from './id-template';

export interface Delivery {
  readonly message: Message;
  readonly recipient: Recipient;
}

/**
 * One attempt. It goes where the subscription points now, so that mending a URL mends what is waiting. If the
 * subscription is gone, it goes where that pointed. Resolves to the id of the instance that it reached, if any.
 */
export async function handOver(
  { message, recipient }: Delivery,
  sign: Sign,
  { node, signal, correlationId }: InternalStepContext,
): Promise<string | undefined> {
  const { metaData } = message;
  const catalog = await Catalog.read(node);
  const client = catalog.client(recipient.client);
  if (!client)
    throw new Refusal('INVALID_INPUT', `${quote(recipient.client)} is no longer among the clients.`);
  const subscriptions = catalog.subscriptionsOf(versionOf(metaData));
  const {
    url,
    workflow,
    raise = '',
    instanceId,
  } = subscriptions.find((each) => each.client === client.name) ?? recipient;
  const body = { ...(await translate(message, client.name, catalog, node)), [METADATA]: metaData };
  if (url !== undefined) {
    const headers = {
      'Content-Type': 'application/json; charset=utf-8',
      'X-Correlation-ID': correlationId,
      'Idempotency-Key': metaData.MessageId,
    };
    const webhook = {
      url,
      secret: secretOf(client, sign),
      id: metaData.MessageId,
      headers,
      body: JSON.stringify(body),
    };
    return void (await node.sendWebhook(webhook, signal));
  }
  const id = instanceId === undefined ? undefined : fillIdTemplate(instanceId, body);
  // A payload must not reach the engine's own instances.
  const fault = id === undefined ? undefined : instanceIdFault(id, Infinity);
  if (fault) throw new Refusal('INVALID_INPUT', `The instance id ${quote(id ?? '')} ${fault}.`);
  if (workflow !== undefined) {
    const idempotencyKey = `${metaData.MessageId}:${client.name.toLowerCase()}`;
    return node.startInstance({ workflow, input: body, id, idempotencyKey }, correlationId);
  }
  await node.raiseEvent(id ?? '', raise, body, correlationId);
  return id;
}
