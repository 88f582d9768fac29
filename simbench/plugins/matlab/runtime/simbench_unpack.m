function [value, at] = simbench_unpack(numbers, at)
% The value that starts at numbers(at), and where the next one starts. wire.py describes the form.
kind = numbers(at);
shape = numbers(at + 2:at + 1 + numbers(at + 1))';
at = at + 2 + numel(shape);
count = prod(shape);
if kind >= 4
    if kind == 5
        [names, at] = simbench_unpack(numbers, at);
        shape = [numel(names), count];
    end
    value = cell(shape);
    for k = 1:numel(value)
        [value{k}, at] = simbench_unpack(numbers, at);
    end
    if kind == 5 && isempty(names)
        value = struct();
    elseif kind == 5
        value = cell2struct(value, names(:), 1)';
    end
    return
end
value = reshape(numbers(at:at + count - 1), shape);
at = at + count;
if kind == 1
    value = value + 1i * reshape(numbers(at:at + count - 1), shape);
    at = at + count;
elseif kind == 2
    value = logical(value);
elseif kind == 3 && count == 0
    value = '';
elseif kind == 3 && exist('OCTAVE_VERSION', 'builtin')
    value = char(value);
elseif kind == 3
    value = native2unicode(uint8(value), 'UTF-8');
end
end
