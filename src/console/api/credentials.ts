import { Observable } from '../state/observable';
import { readSetting, writeSetting } from '../state/stored-setting';

export const apiKey = new Observable(
  readSetting('sessionStorage', 'key') ?? readSetting('localStorage', 'key'),
);

/** Why the server has refused us, until another key is given. */
export const accessRefusal = new Observable<string | undefined>(undefined);

export function keepKey(key: string | undefined, isRemembered: boolean): void {
  writeSetting('sessionStorage', 'key', key);
  writeSetting('localStorage', 'key', isRemembered ? key : undefined);
  apiKey.set(key);
  accessRefusal.set(undefined);
}

/** The reload drops all that the key had fetched. */
export function forgetKey(): void {
  keepKey(undefined, false);
  location.reload();
}
