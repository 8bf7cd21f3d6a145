import { ApiProperty } from '@nestjs/swagger';
import { IsDefined, IsOptional, Max, Min, ValidateBy, ValidateNested } from 'class-validator';
import type { JsonObject } from '../../domain/json';
import type { FieldKind } from './field-kinds';

export type Shape<T extends object = object> = new () => T;

/** A list of objects. `labelOf` says what a person calls one, for the path of its faults. */
export interface ListOf {
  readonly items: Shape;
  /** The field that an item stands for, if it is given as text alone. */
  readonly shorthandFor?: string;
  labelOf?(item: JsonObject): string | undefined;
}

export interface FieldOptions {
  readonly description: string;
  readonly required?: boolean;
  readonly minimum?: number;
  readonly maximum?: number;
  readonly example?: unknown;
  /** For the schemas alone. Reading does not fill it in. */
  readonly default?: unknown;
  /** Says what is wrong with a value of the right kind, if anything is. */
  readonly fault?: (value: never) => string | undefined;
}

export const DOLLAR_STAND_IN = '\0';

const FIELDS = Symbol('fields');

/** Declares a field once, for reading, for class-validator and for OpenAPI. */
export function Field(kind: FieldKind | Shape | ListOf, options: FieldOptions): PropertyDecorator {
  const { description, required = false, minimum, maximum, example, fault } = options;
  const schema =
    typeof kind === 'function'
      ? { type: kind }
      : 'items' in kind
        ? { type: [kind.items] as [Shape] }
        : kind.schema;
  const decorators = [
    ApiProperty({ ...schema, description, required, minimum, maximum, example, default: options.default }),
    required ? IsDefined({ message: 'is required' }) : IsOptional(),
  ];
  if (typeof kind === 'function') decorators.push(ValidateNested());
  if (minimum !== undefined) decorators.push(Min(minimum, { message: `must be at least ${minimum}` }));
  if (maximum !== undefined) decorators.push(Max(maximum, { message: `must be at most ${maximum}` }));
  if (fault) decorators.push(HasNoFault(fault));
  return (prototype, property) => {
    for (const decorate of decorators) decorate(prototype, property);
    const name = String(property);
    Reflect.defineMetadata(
      FIELDS,
      new Map(fieldsOf(prototype)).set(name.toLowerCase(), { name, kind, options }),
      prototype,
    );
  };
}

function HasNoFault(fault: NonNullable<FieldOptions['fault']>): PropertyDecorator {
  return ValidateBy({
    name: 'hasNoFault',
    validator: {
      validate: (value) => fault(value as never) === undefined,
      // class-validator fills in $value and the like, which users' text may happen to contain.
      defaultMessage: (call) => fault(call?.value as never)?.replaceAll('$', DOLLAR_STAND_IN) ?? '',
    },
  });
}

export type FieldsByLowerCaseName = ReadonlyMap<
  string,
  { readonly name: string; readonly kind: FieldKind | Shape | ListOf; readonly options: FieldOptions }
>;

export function fieldsOf(instance: object): FieldsByLowerCaseName {
  return (Reflect.getMetadata(FIELDS, instance) as FieldsByLowerCaseName | undefined) ?? new Map();
}
