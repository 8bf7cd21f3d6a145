import type { TargetedSubmitEvent } from 'preact';
import { useState } from 'preact/hooks';
import { toApiError, type ApiError } from '../api/request';

/** A form's fields by name. One that is blank or unchecked is absent. */
export type FormValues = Readonly<Partial<Record<string, string>>>;

interface Submission {
  readonly isBusy: boolean;
  readonly error?: ApiError;
  readonly onSubmit: (event: TargetedSubmitEvent<HTMLFormElement>) => void;
}

export function valuesOf(form: HTMLFormElement): FormValues {
  return Object.fromEntries(
    [...new FormData(form)].filter((entry): entry is [string, string] => entry[1] !== ''),
  );
}

export function useSubmission(send: (values: FormValues) => Promise<void>): Submission {
  const [state, setState] = useState<Omit<Submission, 'onSubmit'>>({ isBusy: false });
  const submit = async (values: FormValues): Promise<void> => {
    setState((last) => ({ ...last, isBusy: true }));
    try {
      await send(values);
      setState({ isBusy: false });
    } catch (thrown) {
      setState({ isBusy: false, error: toApiError(thrown) });
    }
  };
  return {
    ...state,
    onSubmit: (event) => {
      event.preventDefault();
      if (!state.isBusy) void submit(valuesOf(event.currentTarget));
    },
  };
}
