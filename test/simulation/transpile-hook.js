// Lets Node load the source as Jest does. Nest needs the decorator metadata that only TypeScript itself emits.
const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');

const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: () => {} };
const { options } = ts.getParsedCommandLineOfConfigFile(path.join(__dirname, '../tsconfig.json'), {}, host);

require.extensions['.ts'] = (module, fileName) => {
  const source = fs.readFileSync(fileName, 'utf8');
  module._compile(ts.transpileModule(source, { compilerOptions: options, fileName }).outputText, fileName);
};
