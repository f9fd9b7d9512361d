import type { Facts, Scope, ScopeObserver } from '../core/life/facts.js'
import { inScope } from '../core/life/scope.js'
import type { Settings } from '../core/settings.js'
import type { Finding } from '../core/types.js'
import { Repeats } from './repeats.js'

const MAX_SHAPES = 100

class Detector implements ScopeObserver {
  readonly monitor: symbol
  repeats: Repeats | undefined
  /** If set, it hears of each finding as soon as that reaches the threshold. */
  onFinding: ((finding: Finding) => void) | undefined

  constructor(settings: Settings, threshold: number) {
    this.monitor = settings.monitor
    this.repeats = new Repeats(settings, threshold, MAX_SHAPES)
  }

  ended(facts: Facts): void {
    if (!this.repeats?.add(facts)) return
    const { fingerprint } = facts.text
    const finding = this.repeats.nPlusOne.find((each) => each.fingerprint === fingerprint)
    if (finding) this.onFinding?.(finding)
  }
}

/** Runs `fn` in `scope`. When the outermost such scope ends, its N+1 findings are announced. */
export function detectingNPlusOne(
  settings: Settings,
  threshold: number,
  scope: Scope,
  fn: () => unknown,
  announce: (finding: Finding) => void,
) {
  const watching = (each: ScopeObserver) =>
    each instanceof Detector && each.monitor === settings.monitor && each.repeats !== undefined
  if (scope.observers.some(watching)) return inScope(scope, fn)

  const detector = new Detector(settings, threshold)
  const report = () => {
    const findings = detector.repeats?.nPlusOne ?? []
    detector.repeats = undefined
    for (const finding of findings) announce(finding)
  }
  const result = inScope({ ...scope, observers: [...scope.observers, detector] }, fn)
  if (result instanceof Promise) return result.finally(report)
  // A middleware's `next()` returns at once, so its scope has no end that could be seen.
  detector.onFinding = announce
  return result
}
