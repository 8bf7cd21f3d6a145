import { Command, InvalidArgumentError, Option } from 'commander';
import { counted } from '../domain/text';
import { fillVariables } from '../http/input/variables';
import { CommandError } from './exit-codes';
import { flag } from './options';
import { print, printJson, say } from './output';
import { readDefinitionFile } from './read-input';
import { remoteCommand } from './remote-command';

interface ApplyFlags {
  readonly var?: ReadonlyMap<string, string>;
  readonly dryRun?: boolean;
}

interface Change {
  readonly action: keyof typeof SIGNS;
  readonly subject: string;
  readonly before?: unknown;
  readonly after?: unknown;
}

interface Application {
  readonly changes: readonly Change[];
  readonly warnings: readonly string[];
}

const SIGNS = { add: '+', change: '~', remove: '-' };

export function eventsCommand(): Command {
  return new Command('events').summary('configure business events').addCommand(applyCommand());
}

function applyCommand(): Command {
  return remoteCommand<ApplyFlags, [string]>({
    name: 'events apply',
    summary: 'replace the configuration of business events, and print what changes',
    details: 'Each $(Name) in the file is filled from --var, or else from the environment.',
    arguments: { '<file>': 'the JSON document, or - for stdin' },
    flags: [variableFlag(), flag('--dry-run', 'check the file and print the changes, without applying them')],
    json: 'the changes and the publication ids as JSON',
    examples: ['events.json --dry-run', 'events.json --var CrmUrl=http://localhost:8080/events'],
    async run(remote, flags, [file]) {
      const valueOf = (name: string): string | undefined =>
        flags.var?.get(name.toLowerCase()) ?? fromEnvironment(name);
      const { filled, missingNames } = fillVariables(await readDefinitionFile(file), valueOf);
      if (missingNames.length > 0)
        throw new CommandError(
          `These variables have no value: ${missingNames.join(', ')}. Give each in the environment, or as --var Name=value.`,
        );
      const { body } = await remote.connection.send({
        method: 'PUT',
        target: 'BusinessEvents/Configuration',
        query: { dryRun: flags.dryRun ?? false },
        body: JSON.stringify(filled),
      });
      const { changes, warnings } = body as Application;
      await (flags.json ? printJson(body) : print(changes.map(describeChange)));
      say(...warnings.map((warning) => `Warning: ${warning}`), summarise(changes.length, flags));
    },
  });
}

function variableFlag(): Option {
  return flag('--var <name=value>', 'the value of a variable; may be repeated').argParser(
    (text: string, before: ReadonlyMap<string, string> = new Map()) => {
      const [, name, value = ''] = /^([\w.-]+)=(.*)$/s.exec(text) ?? [];
      if (name === undefined) throw new InvalidArgumentError('It must be written Name=value.');
      return new Map(before).set(name.toLowerCase(), value);
    },
  );
}

/** Azure Pipelines puts a variable there in capitals, with underscores. An empty one is usually one that was never set. */
function fromEnvironment(name: string): string | undefined {
  const inCapitals = name.toUpperCase().replace(/[.-]/g, '_');
  return [name, inCapitals]
    .map((each) => process.env[each])
    .find((value) => typeof value === 'string' && value !== '');
}

function describeChange({ action, subject, before, after }: Change): string {
  const values = [before, after].filter((value) => value !== undefined).map((value) => JSON.stringify(value));
  return `${SIGNS[action]} ${subject}: ${values.join(' -> ')}`;
}

function summarise(count: number, { dryRun }: ApplyFlags): string {
  if (count === 0) return 'No changes.';
  const changes = counted(count, 'change');
  return dryRun ? `Would make ${changes}. Nothing was applied.` : `Made ${changes}.`;
}
