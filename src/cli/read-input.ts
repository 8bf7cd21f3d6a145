import fs from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { messageOf, toFailure } from '../domain/failure';
import type { Json } from '../domain/json';
import { decodeText } from '../engine/decode-text';
import { parseDefinition, parsePayload } from '../http/input/parse-json';
import { CommandError } from './exit-codes';

export const STDIN = '-';
export const INPUT_FORMS = 'JSON, @FILE, or - for stdin';

/** The server has its own limit. */
const NESTING_LEVELS_MAX = 1000;

export async function readBytes(file: string): Promise<Buffer> {
  if (file === STDIN) return buffer(process.stdin);
  return fs.readFile(file).catch((error: unknown) => {
    const isMissing = toFailure(error).code === 'ENOENT';
    throw new CommandError(
      isMissing ? `There is no file ${file}.` : `${file} cannot be read: ${messageOf(error)}`,
    );
  });
}

/** Reads a payload as the server reads a body. Nothing is guessed: text that is not JSON is refused. */
export async function readPayload(given: string | undefined, subject: string): Promise<Json | undefined> {
  if (given === undefined) return undefined;
  const bytes =
    given === STDIN || given.startsWith('@') ? await readBytes(given.replace(/^@/, '')) : undefined;
  try {
    return parsePayload(bytes ? decodeText(bytes, undefined) : given, NESTING_LEVELS_MAX);
  } catch (error) {
    const advice =
      !bytes && /^\s*[^\s[{"\d-]/.test(given) ? ` Give a text as '"text"', and a file as @FILE.` : '';
    throw new CommandError(describeFault(error, subject) + advice);
  }
}

/** Reads a file as the server reads a definition. */
export async function readDefinitionFile(file: string): Promise<Json> {
  const bytes = await readBytes(file);
  try {
    return parseDefinition(decodeText(bytes, undefined), NESTING_LEVELS_MAX);
  } catch (error) {
    throw new CommandError(describeFault(error, file === STDIN ? 'The input' : file));
  }
}

function describeFault(error: unknown, subject: string): string {
  return messageOf(error)
    .replace('The body', () => subject)
    .replace(/, or declare it.*/, '.');
}
