import type { VNode } from 'preact';
import { useSubmission } from '../state/use-submission';
import { Dialog } from '../widgets/dialog';
import { CheckField, ReasonField } from '../widgets/fields';
import { ErrorNotice } from '../widgets/notices';
import { announce } from '../widgets/toast';
import type { Command } from './commands';

interface CommandDialogProps {
  readonly command: Command;
  readonly onDone: () => void;
  readonly onClose: () => void;
}

export function CommandDialog({ command, onDone, onClose }: CommandDialogProps): VNode {
  const { isBusy, error, onSubmit } = useSubmission(async (values) => {
    await command.send(values);
    announce(command.outcome);
    onDone();
    onClose();
  });
  return (
    <Dialog title={command.title} onClose={onClose}>
      <form class="form" onSubmit={onSubmit}>
        <p class="muted">{command.explanation}</p>
        {command.fields}
        <ReasonField />
        <ErrorNotice error={error} />
        {error?.code === 'REWIND_REPEATS_WORK' && (
          <CheckField name="force">Go ahead, and let that work run again</CheckField>
        )}
        <footer>
          <button type="button" class="button" onClick={onClose}>
            Go back
          </button>
          <button
            class={command.isDestructive ? 'button primary danger' : 'button primary'}
            disabled={isBusy}
          >
            {command.label}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}
