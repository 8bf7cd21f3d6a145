import { DateTime } from 'luxon';
import { quote } from '../../domain/refusal';

/** Takes the forms that can mean only one thing. One without an offset is read in `timeZone`. */
export function parseDateMs(given: string, timeZone: string = 'UTC'): number | undefined {
  const text = given.trim();
  const [, year, month = '', day = '', time] =
    /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[Tt ](.+))?$/.exec(text) ?? [];
  // An unescaped + in a query string arrives as a space.
  const isoTime =
    time
      ?.replace(/ ?UTC$/i, 'Z')
      .replace(/ (?=\d\d:?\d\d$)/, '+')
      .replaceAll(' ', '') ?? '00:00';
  const date = year
    ? DateTime.fromISO(`${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}T${isoTime}`, {
        zone: timeZone,
      })
    : DateTime.fromRFC2822(text);
  return date.isValid ? date.toMillis() : undefined;
}

export function dateFault(text: string): string | undefined {
  if (parseDateMs(text) !== undefined) return undefined;
  const isDayOrMonthFirst = /^\s*\d\d?[-/.]\d\d?[-/.]\d{2,4}/.test(text);
  const fault = isDayOrMonthFirst
    ? 'is in an ambiguous form, with either the day or the month first'
    : 'is not a date';
  return `${quote(text)} ${fault}; write it as in 2027-04-03T09:30:00Z`;
}
