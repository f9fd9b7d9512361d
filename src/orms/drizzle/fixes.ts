import { type Fixes, pageOrStream } from '../orm.js'

export const FIXES: Fixes = {
  addFilter:
    'Add a .where(), and check what it gets: Drizzle drops a condition that is undefined, as and() and or() are when all their parts are.',
  limitRows: () => 'Add a .limit().',
  addLimit: () =>
    pageOrStream('a limit and an order that ends in a unique column', 'read them page by page'),
  keepFilter: 'Check the value before the call, and give no `where` if no filter is meant.',
  offset: 'the offset',
  asArray: [
    `sql\`\${column} = any(\${sql.param(values)})\``,
    `sql\`\${column} <> all(\${sql.param(values)})\``,
  ],
}
