const fs = require('node:fs');
const path = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const { entryPointsOf } = require('./package');

/** Each entry point's names, then every declaration that they reach, whether it is exported or not. */
function typesReport(root) {
  // Inside the package, or API Extractor would take the package's declarations for another's and leave them out.
  const scratch = fs.mkdtempSync(path.join(root, '.public-api-'));
  try {
    const entry = path.join(scratch, 'entry.d.ts');
    fs.writeFileSync(entry, joinedEntryPoints(root, scratch));
    extract(root, entry, scratch);
    const [, declarations] = /```ts\n(.*)```/s.exec(
      fs.readFileSync(path.join(scratch, 'all.api.md'), 'utf8'),
    );
    // Its remarks say what has a comment, which is no part of the promise.
    return declarations
      .replace(/^ *\/\/.*\n/gm, '')
      .trim()
      .split('\n');
  } finally {
    fs.rmSync(scratch, { recursive: true });
  }
}

/** As one module, so that a type that they share is reported once. */
function joinedEntryPoints(root, directory) {
  return entryPointsOf(root)
    .map(({ name, types }) => {
      const namespace = name.replaceAll('/', '_');
      const specifier = path.relative(directory, types).replace(/\.d\.ts$/, '');
      return `import * as ${namespace} from ${JSON.stringify(specifier)};\nexport { ${namespace} };\n`;
    })
    .join('');
}

function extract(root, entry, directory) {
  const compilerOptions = {
    target: 'ES2023',
    module: 'node16',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
  };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: path.join(root, 'package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: entry,
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      apiReport: {
        enabled: true,
        includeForgottenExports: true,
        reportFileName: 'all',
        reportFolder: directory,
        reportTempFolder: directory,
      },
      newlineKind: 'lf',
      messages: { compilerMessageReporting: { default: { logLevel: 'error' } } },
    },
  });
  const errors = [];
  const messageCallback = (message) => {
    if (message.logLevel === 'error') errors.push(message.formatMessageWithLocation(root));
    message.handled = true;
  };
  Extractor.invoke(config, { localBuild: true, messageCallback });
  if (errors.length > 0) throw new Error(`The declarations cannot be read:\n${errors.join('\n')}`);
}

module.exports = { typesReport };
