import { type Fixes, pageOrStream } from '../orm.js'

const LIMIT_FIRST = 'Add .limit(1), since executeTakeFirst() sends no limit.'

export const FIXES: Fixes = {
  addFilter: 'Add a .where(). A builder is immutable, so keep what .where() returns.',
  limitRows: () => LIMIT_FIRST,
  addLimit: (_, cause) =>
    cause
      ? LIMIT_FIRST
      : pageOrStream('.limit() and an .orderBy() that ends in a unique column', 'use .stream()'),
  keepFilter:
    "Check the value before the call, or write .where(column, '=', value). Only eb.and() and eb.or() drop a field that is undefined.",
  offset: '.offset()',
  asArray: [
    "(eb) => eb(column, '=', eb.fn.any(eb.val(values)))",
    "(eb) => eb(column, '<>', eb.fn('all', [eb.val(values)]))",
  ],
}
