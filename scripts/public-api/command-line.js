const path = require('node:path');

/** One fact a line, each under its command's whole name, so that a line of a diff can be read alone. */
function commandLineReport(root) {
  const { program } = require(path.join(root, 'dist/cli/program'));
  const { EXIT } = require(path.join(root, 'dist/cli/exit-codes'));
  return [
    ...linesOf(program(), '').sort(),
    ...Object.entries(EXIT).map(([meaning, code]) => `exit code ${code}: ${meaning}`),
  ];
}

function linesOf(command, prefix) {
  const name = prefix + command.name();
  return [
    name,
    ...command.aliases().map((alias) => `${name}, also called ${alias}`),
    ...command.registeredArguments.map((each, index) => `${name} ${describeArgument(each, index)}`),
    ...command.options.map((each) => `${name} ${describeFlag(each)}`),
    ...command.commands.flatMap((each) => linesOf(each, `${name} `)),
  ];
}

function describeArgument(argument, index) {
  const name = argument.name() + (argument.variadic ? '...' : '');
  return withTerms(`argument ${index + 1} ${argument.required ? `<${name}>` : `[${name}]`}`, argument);
}

function describeFlag(option) {
  return withTerms(option.flags, option);
}

function withTerms(usage, { mandatory, argChoices, defaultValue, presetArg, envVar, conflictsWith = [] }) {
  return [
    usage,
    mandatory && 'required',
    argChoices && `one of ${argChoices.join('|')}`,
    defaultValue !== undefined && `default ${JSON.stringify(defaultValue)}`,
    presetArg !== undefined && `alone ${JSON.stringify(presetArg)}`,
    conflictsWith.length > 0 && `not with ${conflictsWith.join('|')}`,
    envVar && `env ${envVar}`,
  ]
    .filter(Boolean)
    .join('; ');
}

module.exports = { commandLineReport };
