import { render } from 'preact';
import { App } from './shell/app';
import { followAddressBar } from './state/route';
import { applyTheme } from './state/theme';

applyTheme();
followAddressBar();
render(<App />, document.body);
