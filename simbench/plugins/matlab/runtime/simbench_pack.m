function numbers = simbench_pack(value)
% A value as a column of doubles. wire.py describes the form.
if isa(value, 'string')
    value = cellstr(value);
    if isscalar(value)
        value = value{1};
    end
end
if ischar(value) && size(value, 1) > 1
    value = cellstr(value);
end
if ischar(value)
    bytes = [];
    if exist('OCTAVE_VERSION', 'builtin')
        bytes = double(uint8(value));  % Octave's text is bytes already, and they need not be valid UTF-8
    elseif ~isempty(value)
        bytes = double(unicode2native(value, 'UTF-8'));
    end
    numbers = [3; 2; 1; numel(bytes); bytes(:)];
    return
end
if isstruct(value)
    kind = 5;
    entries = struct2cell(value(:));
    parts = cellfun(@simbench_pack, [{fieldnames(value)}; entries(:)], 'UniformOutput', false);
elseif iscell(value)
    kind = 4;
    parts = cellfun(@simbench_pack, value(:), 'UniformOutput', false);
elseif isnumeric(value) || islogical(value)
    entries = full(double(value(:)));
    kind = double(~isreal(entries));
    parts = {real(entries), imag(entries)};
    parts = parts(1:kind + 1);
else
    error('simbench:value', 'a %s cannot be handed to simbench; use numbers, text, cells and structs', class(value));
end
numbers = [kind; ndims(value); size(value)'; vertcat(parts{:})];
end
