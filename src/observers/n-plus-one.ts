import type { Execution } from '../core/life/execution.js'
import { inScope, type Scope, type ScopeObserver } from '../core/life/scope.js'
import type { Recorder } from '../core/recorder.js'
import type { Finding } from '../core/types.js'
import { Repeats } from './repeats.js'

const MAX_SHAPES = 100

class Detector implements ScopeObserver {
  readonly recorder: Recorder
  repeats: Repeats | undefined
  /** If set, it hears of each finding as soon as that reaches the threshold. */
  onFinding: ((finding: Finding) => void) | undefined

  constructor(recorder: Recorder, threshold: number) {
    this.recorder = recorder
    this.repeats = new Repeats(threshold, MAX_SHAPES)
  }

  ended(execution: Execution): void {
    if (execution.recorder !== this.recorder || !this.repeats?.add(execution)) return
    const { fingerprint } = execution.text
    const finding = this.repeats.nPlusOne.find((each) => each.fingerprint === fingerprint)
    if (finding) this.onFinding?.(finding)
  }
}

/** Runs `fn` in `scope`. When the outermost such scope ends, its N+1 findings are emitted. */
export function detectingNPlusOne(
  recorder: Recorder,
  threshold: number,
  scope: Scope,
  fn: () => unknown,
) {
  const watching = (each: ScopeObserver) =>
    each instanceof Detector && each.recorder === recorder && each.repeats !== undefined
  if (scope.observers.some(watching)) return inScope(scope, fn)

  const detector = new Detector(recorder, threshold)
  const caller = recorder.caller('', undefined, '')
  const report = () => {
    const findings = detector.repeats?.nPlusOne ?? []
    detector.repeats = undefined
    for (const finding of findings) recorder.listeners.emitFinding(finding, caller)
  }
  const result = inScope({ ...scope, observers: [...scope.observers, detector] }, fn)
  if (result instanceof Promise) return result.finally(report)
  // A middleware's `next()` returns at once, so its scope has no end that could be seen.
  const announce = (finding: Finding) => recorder.listeners.emitFinding(finding, caller)
  detector.onFinding = announce
  return result
}
