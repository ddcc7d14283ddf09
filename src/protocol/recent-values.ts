/** Keeps the values that were used last, up to a number of them. */
export class RecentValues<Value> {
  private readonly values = new Map<string, Value>();

  constructor(private readonly limit: number) {}

  get(key: string, create: () => Value): Value {
    const { values } = this;
    const value = values.get(key) ?? create();
    values.delete(key);
    if (values.size >= this.limit) values.delete(values.keys().next().value as string);
    values.set(key, value);
    return value;
  }
}
