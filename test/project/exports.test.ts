// ESLint finds what a file declares and never uses, unless it is exported. This finds the rest.
import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/perdure-process';

const FILES = ['src', 'test', 'scripts'].flatMap((folder) =>
  fs
    .readdirSync(path.join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.(tsx?|js)$/.test(name))
    .map((name) => path.join(folder, name)),
);
const TEXTS = new Map(FILES.map((file) => [file, fs.readFileSync(path.join(ROOT, file), 'utf8')]));

const wordsOf = (text) => text.match(/[\w$]+/g) ?? [];
const moduleOf = (file) => file.replace(/\.(tsx?|js)$/, '').replace(/^dist\b/, 'src');

/** As `module name`, for each word of a file and each module that it loads in any way. */
function mentions() {
  const found = new Set();
  for (const [file, text] of TEXTS) {
    const words = new Set(wordsOf(text));
    for (const { fileName } of ts.preProcessFile(text, true, true).importedFiles) {
      if (!fileName.startsWith('.')) continue;
      const loaded = moduleOf(path.join(path.dirname(file), fileName));
      for (const word of words) found.add(`${loaded} ${word}`);
    }
  }
  return found;
}

function exportsOf(file) {
  const { statements } = ts.createSourceFile(file, TEXTS.get(file), ts.ScriptTarget.Latest);
  return statements
    .filter((statement) => statement.modifiers?.some(({ kind }) => kind === ts.SyntaxKind.ExportKeyword))
    .flatMap((statement) => statement.declarationList?.declarations ?? statement)
    .map((declaration) => ({
      name: declaration.name.text,
      isType: ts.isInterfaceDeclaration(declaration) || ts.isTypeAliasDeclaration(declaration),
    }));
}

it('every exported value is imported, and every exported type is at least used', () => {
  const mentioned = mentions();
  const needless = FILES.filter((file) => file.startsWith('src')).flatMap((file) =>
    exportsOf(file)
      .filter(({ name }) => !mentioned.has(`${moduleOf(file)} ${name}`))
      .filter(
        ({ name, isType }) => !isType || wordsOf(TEXTS.get(file)).filter((word) => word === name).length < 2,
      )
      .map(({ name }) => `${file}: ${name}`),
  );
  expect(needless).toEqual([]);
});
