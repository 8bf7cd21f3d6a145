// Bundles src/console into dist/console, with the licences of the libraries that end up in it.
const fs = require('node:fs');
const path = require('node:path');
const esbuild = require('esbuild');

const ROOT = path.resolve(__dirname, '..');
const OUTPUT = path.join(ROOT, 'dist/console');

function noticeOf(packageDirectory) {
  const { name, version } = require(path.join(packageDirectory, 'package.json'));
  const licence = fs.readdirSync(packageDirectory).find((file) => /^licen[cs]e/i.test(file));
  if (!licence) throw new Error(`${name} is bundled, but has no licence file to ship.`);
  return `${name} ${version}\n\n${fs.readFileSync(path.join(packageDirectory, licence), 'utf8').trim()}\n`;
}

const { metafile } = esbuild.buildSync({
  absWorkingDir: ROOT,
  entryPoints: ['main.tsx', 'styles/main.css', 'index.html', 'icon.svg'].map((file) => `src/console/${file}`),
  entryNames: '[name]',
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir: OUTPUT,
  bundle: true,
  minify: true,
  target: ['chrome123', 'firefox120', 'safari17.5'],
  banner: { js: '/*! The licences of the bundled libraries are in licenses.txt, beside this file. */' },
  legalComments: 'eof',
  metafile: true,
  logLevel: 'warning',
});

const packageDirectories = new Set(
  Object.keys(metafile.inputs).flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []),
);
// Dagre's build has graphlib inside it.
packageDirectories.add('node_modules/@dagrejs/graphlib');
const notices = [...packageDirectories].map((directory) => noticeOf(path.resolve(ROOT, directory)));
fs.writeFileSync(path.join(OUTPUT, 'licenses.txt'), notices.sort().join(`\n${'-'.repeat(80)}\n\n`));
