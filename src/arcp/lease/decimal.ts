const DECIMAL = /^(\d{1,40})(?:\.(\d{1,40}))?(?:e([+-]?\d{1,3}))?$/;

/** An exact amount: `units` divided by ten to the power of `scale`. */
export class Decimal {
  private constructor(
    private readonly units: bigint,
    private readonly scale: number,
  ) {}

  /** A number counts as the digits that it prints as. Nothing for a negative one, or other text. */
  static parse(value: string | number): Decimal | undefined {
    const [, whole, fraction = '', exponent = 0] = DECIMAL.exec(String(value)) ?? [];
    if (!whole || !Number.isFinite(Number(value))) return undefined;
    const scale = fraction.length - Number(exponent);
    const units = BigInt(whole + fraction) * 10n ** BigInt(Math.max(-scale, 0));
    return new Decimal(units, Math.max(scale, 0));
  }

  get isPositive(): boolean {
    return this.units > 0n;
  }

  minus(other: Decimal): Decimal {
    const scale = Math.max(this.scale, other.scale);
    return new Decimal(this.unitsAt(scale) - other.unitsAt(scale), scale);
  }

  exceeds(other: Decimal): boolean {
    return this.minus(other).isPositive;
  }

  toString(): string {
    const { units, scale } = this;
    const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
    const point = digits.length - scale;
    return `${units < 0n ? '-' : ''}${digits.slice(0, point)}${scale ? '.' : ''}${digits.slice(point)}`;
  }

  private unitsAt(scale: number): bigint {
    return this.units * 10n ** BigInt(scale - this.scale);
  }
}
