import { InvalidArgumentError, Option } from 'commander';
import { toMilliseconds } from '../sdk/duration';
import { urlFault } from '../sdk/http';
import { SERVER_DEFAULTS } from '../node/defaults';

/** These mean the same to every command that has them, `serve` included, so one twin does for all. */
const SHARED_FLAG = /^(url|api-key|json|reason|workflows|.*-max)$/;

/** Every flag has an environment twin: `--api-key` is `PERDURE_API_KEY`. */
export function flag(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`PERDURE_${option.name().replaceAll('-', '_').toUpperCase()}`);
}

/** A PERDURE_VERSION or PERDURE_TO that was set for something else must not change what a command does. */
export function withOwnTwin(commandName: string, option: Option): Option {
  if (SHARED_FLAG.test(option.name())) return option;
  return option.env(
    option.envVar?.replace('PERDURE_', `PERDURE_${commandName.toUpperCase().replace(/[ -]/g, '_')}_`) ?? '',
  );
}

export function wholeNumberFlag(
  flags: string,
  description: string,
  fallback?: number,
  least = 1,
  most = Number.MAX_SAFE_INTEGER,
): Option {
  return flag(flags, description)
    .default(fallback)
    .argParser((text) => {
      if (/^\d+$/.test(text.trim()) && Number(text) >= least && Number(text) <= most) return Number(text);
      const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`;
      throw new InvalidArgumentError(`It must be a whole number ${range}.`);
    });
}

/** Nothing if the text is neither a yes nor a no. */
export function parseSwitch(text: string): boolean | undefined {
  if (/^(1|true|yes|on)$/i.test(text.trim())) return true;
  return /^(0|false|no|off|)$/i.test(text.trim()) ? false : undefined;
}

export function reasonFlag(): Option {
  return flag('--reason <text>', 'why; it is kept in the history, with your user name');
}

/** May be repeated, or hold several values with commas between. */
export function listFlag(flags: string, description: string): Option {
  return flag(flags, description).argParser((text: string, before: string[] = []) => [
    ...before,
    ...text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean),
  ]);
}

/** An empty secret or JWT setting is usually an unset shell variable, and must not pass for "none". */
export function nonEmptyFlag(flags: string, description: string): Option {
  return flag(flags, description).argParser((text) => {
    if (text.trim() === '') throw new InvalidArgumentError('It must not be empty.');
    return text.trim();
  });
}

export function durationFlag(flags: string, description: string): Option {
  return flag(flags, description).argParser((text) => {
    try {
      return toMilliseconds(text, 'It');
    } catch {
      throw new InvalidArgumentError('It must be a duration with a unit, such as 12h or 30d.');
    }
  });
}

export function baseUrlFlag(flags: string, description: string): Option {
  return flag(flags, description).argParser((text) => {
    if (!/^https?:\/\/[^?#@]+$/i.test(text) || !URL.canParse(text)) {
      throw new InvalidArgumentError('It must be an http or https URL, with no query or login.');
    }
    return new URL(text).href.replace(/\/+$/, '');
  });
}

export function urlFlag(flags: string, description: string): Option {
  return flag(flags, description).argParser((text) => {
    if (urlFault(text)) throw new InvalidArgumentError('It must be an absolute http or https URL.');
    return text.trim();
  });
}

export function storeFlag(): Option {
  return flag('--store <url>', 'where events are kept, as sqlite:PATH, postgres://… or esdb://…').default(
    SERVER_DEFAULTS.store,
  );
}
