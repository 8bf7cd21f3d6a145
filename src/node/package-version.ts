import fs from 'node:fs';
import path from 'node:path';

export function packageVersion(): string {
  const manifest = fs.readFileSync(path.join(__dirname, '../../package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}
