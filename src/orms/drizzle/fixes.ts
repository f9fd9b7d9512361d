import { type Fixes, pageOrStream } from '../orm.js'

// biome-ignore lint/suspicious/noTemplateCurlyInString: it is code for the user to paste
const ARRAY = '${sql.param(values)}'

export const FIXES: Fixes = {
  addFilter:
    'Add a .where(), and check what it gets: Drizzle drops a condition that is undefined, as and() and or() are when all their parts are.',
  limitRows: () => 'Add a .limit().',
  addLimit: () =>
    pageOrStream('a limit and an order that ends in a unique column', 'read them page by page'),
  keepFilter: 'Check the value before the call, and give no `where` if no filter is meant.',
  offset: 'the offset',
  asArray: [`sql\`\${column} = any(${ARRAY})\``, `sql\`\${column} <> all(${ARRAY})\``],
}
