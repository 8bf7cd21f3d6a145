// What the step routes take.
import { Field } from '../../../http/input/field';
import {
  anyJson,
  describeValue,
  integer,
  number,
  text,
  type FieldKind,
} from '../../../http/input/field-kinds';
import { stepNumberFault, stepNumbers } from './field-kinds';
import { StepSettings } from './shapes';

/** A child's number and, if it was given, whether that child waits for all its parents. */
type Link = [child: number, waitsForAll?: boolean];

const LINK = /^\s*(-?\d{1,15})\s*(?:,\s*\d+\s*,\s*(0|1|true|false)\s*)?$/i;

/** The parent count of a triple is passed over: it follows from the edges. */
const links: FieldKind = {
  schema: { type: 'string' },
  read(given, fault) {
    if (typeof given !== 'string' || given.includes('['))
      return (stepNumbers.read(given, fault) as number[] | undefined)?.map((child) => [child]);
    const matches = given.split(';').flatMap((part) => (part.trim() === '' ? [] : [LINK.exec(part)]));
    const read = matches.flatMap((match): Link[] => {
      if (!match) return [];
      const [, child, flag] = match;
      return [flag === undefined ? [Number(child)] : [Number(child), /^[1t]/i.test(flag)]];
    });
    return read.length === matches.length
      ? read
      : fault(`must be like "2,1,1;3,1,1;" or [2, 3], not ${describeValue(given)}`);
  },
};

export class StepChanges extends StepSettings {
  @Field(links, {
    description: 'Its children, as child,parentCount,waitFlag; triples, or as a list.',
    example: '2,1,1;',
  })
  SubSteps?: Link[] | null;

  @Field(number, { description: 'DelaySeconds of its RetryOptions.', minimum: 0 })
  RetryDelaySeconds?: number | null;

  @Field(number, { description: 'MaxDelaySeconds of its RetryOptions.', minimum: 0 })
  RetryMaxDelaySeconds?: number | null;

  @Field(integer, { description: 'MaxRetries of its RetryOptions.', minimum: 0 })
  RetryMaxRetries?: number | null;

  @Field(number, { description: 'BackoffCoefficient of its RetryOptions.', minimum: 0 })
  RetryBackoffCoefficient?: number | null;

  @Field(number, { description: 'TimeOutSeconds of its RetryOptions.', minimum: 0 })
  RetryTimeoutSeconds?: number | null;
}

const ignored = { description: 'It is ignored.' };

export class StepRecord extends StepChanges {
  @Field(text, { description: "The workflow's key.", required: true })
  PartitionKey!: string;

  @Field(integer, { description: "The step's number.", required: true, fault: stepNumberFault })
  RowKey!: number;

  @Field(anyJson, ignored) Timestamp?: unknown;
  @Field(anyJson, ignored) ETag?: unknown;
  @Field(anyJson, ignored) MergeFields?: unknown;
  @Field(anyJson, ignored) GlobalKey?: unknown;
  @Field(anyJson, ignored) RunId?: unknown;
  @Field(anyJson, ignored) MainOrchestrationId?: unknown;
}

class Property {
  @Field(text, { description: 'A field of the step record.', required: true })
  Key!: string;

  @Field(anyJson, { description: 'Null gives the field its default.' })
  Value?: unknown;
}

export class Properties {
  @Field({ items: Property }, { description: 'The body of SetStepProperties.', required: true })
  body!: Property[];
}
