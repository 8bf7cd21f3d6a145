export type LogFields = Readonly<Record<string, unknown>>;

/** Messages are fixed text. Whatever came from users goes in the fields, where it is masked and escaped. */
export interface Logger {
  debug(fields: LogFields, message: string): void;
  info(fields: LogFields, message: string): void;
  warn(fields: LogFields, message: string): void;
  error(fields: LogFields, message: string): void;
}
