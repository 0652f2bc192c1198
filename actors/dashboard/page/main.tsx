import { render } from 'preact';
import { App } from './app.tsx';
import { PageSession } from './session.ts';
import { followDashboard, openReport } from './sources.ts';

const root = document.body.appendChild(document.createElement('div'));
const session = new PageSession((changed) => render(<App session={changed} />, root));
if (!openReport(session)) followDashboard(session);
