import {
  changeFix,
  insertFix,
  type KeyedLoop,
  type LoopFixes,
  readFix,
  unlessEmpty,
} from '../loop-fixes.js'

function referenceTo({ form, key: { name, qualifier } }: KeyedLoop): string {
  const reference = form.joined && qualifier ? `${qualifier}.${name}` : name
  return `'${reference.replace(/['\\]/g, '\\$&')}'`
}

const FIXES: LoopFixes = (call) => ({
  read(loop) {
    const key = referenceTo(loop)
    const rest = loop.form.totals ? `and .groupBy(${key})` : 'or a join'
    const code = `Read them all at once, with .where(${key}, 'in', values) ${rest}.`
    return unlessEmpty(readFix(code, loop, key))
  },
  change: (loop) =>
    unlessEmpty(
      changeFix(`Make one statement, with .where(${referenceTo(loop)}, 'in', values).`, loop),
    ),
  insert: (form) =>
    unlessEmpty(
      insertFix('Collect the rows, and make one statement with .values(rows).', form, call),
    ),
})

export const loopFixesFor = (): LoopFixes => FIXES
