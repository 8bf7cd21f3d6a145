// The bodies of Nexus's AsyncManager, in its own spelling. A checked request is the input of its workflow.
import type { Json } from '../../domain/json';
import { Field } from '../../http/input/field';
import { anyJson, choice, headers, integer, jsonText, number, text } from '../../http/input/field-kinds';
import { dateFault } from '../../http/input/parse-date';
import { urlFault } from '../../sdk/http';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];

export type HeaderLists = Record<string, string[]>;

export class Callback {
  @Field(text, {
    description: 'Where to POST the response. Absolute, http or https.',
    required: true,
    fault: urlFault,
  })
  Url!: string;

  @Field(headers, { description: 'Sent with that POST.' })
  Headers: HeaderLists = {};

  @Field(anyJson, { description: 'Any JSON, which comes back unchanged.' })
  Context?: Json;
}

export class RequestMetadata {
  @Field(number, {
    description: 'Of the requests queued for one origin, the higher goes first. Default 0.5.',
    minimum: 0,
    maximum: 1,
  })
  Priority: number = 0.5;

  @Field(text, { description: 'It is not sent before this time.', fault: dateFault })
  SendAfter?: string;

  @Field(text, { description: 'It expires if its target has not taken it by this time.', fault: dateFault })
  SendBefore?: string;

  @Field(text, { description: 'The older name of SendAfter.', fault: dateFault })
  ExecuteAfter?: string;

  @Field(text, { description: 'The older name of SendBefore.', fault: dateFault })
  ExecuteBefore?: string;

  @Field(text, { description: 'A request to wake when this one completes.' })
  WaitingRequestId?: string;

  @Field(Callback, { description: 'Called when the request completes.' })
  Callback?: Callback;
}

export class StoredRequest {
  @Field(choice(METHODS), { description: 'The HTTP method.', required: true, example: 'POST' })
  Method!: string;

  @Field(text, { description: 'Absolute, http or https.', required: true, fault: urlFault })
  Url!: string;

  @Field(text, { description: 'Its title in lists. Default: the method and the URL.' })
  Name?: string;

  @Field(headers, { description: 'Content-Type defaults to application/json.' })
  Headers: HeaderLists = {};

  @Field(jsonText, { description: 'The body, as JSON text unless Content-Type says otherwise.' })
  Content?: string;

  @Field(RequestMetadata, { description: 'When to send it, and whom to tell.' })
  Metadata: RequestMetadata = new RequestMetadata();
}

export class FreshCredentials {
  @Field(headers, { description: "They replace the request's headers of the same names.", required: true })
  Headers!: HeaderLists;
}

export class BatchQuery {
  @Field(integer, { description: 'The most responses to give. Default 100.', minimum: 1, maximum: 1000 })
  responseLimit: number = 100;

  @Field(number, {
    description: 'How long to wait if none has completed yet. Default 0; more than 60 counts as 60.',
    minimum: 0,
  })
  timeLimitInSeconds: number = 0;
}
