import { ApiProperty } from '@nestjs/swagger';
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

const FIELDS = Symbol('fields');

/** Declares a field once, for reading, for checking and for OpenAPI. */
export function Field(kind: FieldKind | Shape | ListOf, options: FieldOptions): PropertyDecorator {
  const { description, required = false, minimum, maximum, example } = options;
  const schema =
    typeof kind === 'function'
      ? { type: kind }
      : 'items' in kind
        ? { type: [kind.items] as [Shape] }
        : kind.schema;
  const document = ApiProperty({
    ...schema,
    description,
    required,
    minimum,
    maximum,
    example,
    default: options.default,
  });
  return (prototype, property) => {
    document(prototype, property);
    const name = String(property);
    Reflect.defineMetadata(
      FIELDS,
      new Map(fieldsOf(prototype)).set(name.toLowerCase(), { name, kind, options }),
      prototype,
    );
  };
}

/** What is wrong with a value that has been read, or left out, if anything is. */
export function faultOf(
  value: unknown,
  { required, minimum, maximum, fault }: FieldOptions,
): string | undefined {
  if (value === undefined || value === null) return required ? 'is required' : undefined;
  if (minimum !== undefined && !((value as number) >= minimum)) return `must be at least ${minimum}`;
  if (maximum !== undefined && !((value as number) <= maximum)) return `must be at most ${maximum}`;
  return fault?.(value as never);
}

export type FieldsByLowerCaseName = ReadonlyMap<
  string,
  { readonly name: string; readonly kind: FieldKind | Shape | ListOf; readonly options: FieldOptions }
>;

export function fieldsOf(instance: object): FieldsByLowerCaseName {
  return (Reflect.getMetadata(FIELDS, instance) as FieldsByLowerCaseName | undefined) ?? new Map();
}
