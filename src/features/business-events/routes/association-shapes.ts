import type { Json } from '../../../domain/json';
import { Field } from '../../../http/input/field';
import { describeValue, text, type FieldKind, type ReportFault } from '../../../http/input/field-kinds';
import { PageQuery } from '../../../http/input/page-query';
import { nameFault } from '../names';
import { associatedValueFault, parseWrapped, type ConceptValue } from '../translation/wrapped-value';

const EXAMPLE = '(person.id!~crm!17)';

function readWrapped(given: Json, fault: ReportFault): ConceptValue | undefined {
  const parsed = typeof given === 'string' ? parseWrapped(given.trim()) : undefined;
  if (!parsed) return fault(`must be a wrapped value such as ${EXAMPLE}, not ${describeValue(given)}`);
  const problem = associatedValueFault(parsed.value);
  return problem ? fault(`its value ${problem}`) : parsed;
}

const wrapped: FieldKind = { schema: { type: 'string', example: EXAMPLE }, read: readWrapped };

const severalWrapped: FieldKind = {
  schema: { type: 'array', items: wrapped.schema },
  read(given, fault) {
    if (!Array.isArray(given) || given.length < 2)
      return fault('must be a list of at least two wrapped values');
    const values = given.flatMap(
      (item, index) => readWrapped(item, (message) => fault(`item ${index} ${message}`)) ?? [],
    );
    const concepts = new Set(values.map(({ concept }) => concept.toLowerCase()));
    return concepts.size > 1 ? fault('must all be of one concept') : values;
  },
};

export class NewAssociation {
  @Field(severalWrapped, { description: 'Values that mean the same.', required: true })
  values!: [ConceptValue, ...ConceptValue[]];

  @Field(text, { description: 'From `ValueOrLock`. The lock ends.' })
  lockId?: string;
}

export class OneValue {
  @Field(wrapped, { description: 'A wrapped value.', required: true })
  value!: ConceptValue;
}

export class WantedValue extends OneValue {
  @Field(text, { description: 'Whose value is wanted. Default: the caller.' })
  client?: string;
}

export class HeldLock extends OneValue {
  @Field(text, { description: 'From `ValueOrLock`.', required: true })
  lockId!: string;
}

export class AssociationsQuery extends PageQuery {
  @Field(text, { description: 'Those of this concept.', fault: nameFault })
  concept?: string;

  @Field(wrapped, { description: 'The one that holds this wrapped value.' })
  value?: ConceptValue;
}
