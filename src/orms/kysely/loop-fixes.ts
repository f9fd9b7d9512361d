import {
  changeFix,
  insertFix,
  type KeyedLoop,
  type LoopFixes,
  readFix,
  unlessEmpty,
} from '../loop-fixes.js'

const TAKE_FIRST =
  'Use .execute(), keep only each key’s first row, and throw for a key with none if the call did.'

function referenceTo({ form, key: { name, qualifier } }: KeyedLoop): string {
  const reference = form.joined && qualifier ? `${qualifier}.${name}` : name
  return `'${reference.replace(/['\\]/g, '\\$&')}'`
}

const FIXES: LoopFixes = (call) => ({
  read(loop) {
    const key = referenceTo(loop)
    const rest = loop.form.totals ? `and .groupBy(${key})` : 'or a join'
    const code = `Read them all at once, with .where(${key}, 'in', values) ${rest}.`
    const fix = readFix(code, loop, key)
    const takesFirst = call.narrowing && !loop.form.totals
    return unlessEmpty(fix && takesFirst ? `${fix} ${TAKE_FIRST}` : fix)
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
